"""Outputs stay until their replacements are whole. Until then a notice in the results folder lists them."""

import os
import threading
from collections.abc import Iterable, Mapping
from pathlib import Path

from noisychain.storage import seals
from noisychain.storage.locks import Lock
from noisychain.storage.results_folder import Results

_HEADING = "These are out of date, or a run has begun to remake them. Delete any that no config makes now."


def outputs_out_of_date(results: Results, fingerprints: Mapping[str, str]) -> list[str]:
    """The outputs under a plan's names that another plan made, by their paths within the results folder."""
    found = []
    for name, fingerprint in fingerprints.items():
        for stage, outputs in results.outputs(name).items():
            present = [output for output in outputs if os.path.lexists(output)]
            if present and not seals.is_from_plan(results, name, stage, fingerprint):
                found += _within(results, present)
    return found


def _within(results: Results, outputs: Iterable[Path]) -> list[str]:
    return [str(output.relative_to(results.root)) for output in outputs]


def on_notice(results: Results) -> list[str]:
    """What the notice lists."""
    try:
        return results.notice.read_text(encoding="utf-8", errors="replace").splitlines()[1:]
    except OSError:
        return []


def summary(outputs: list[str]) -> str:
    """One sentence about some outputs."""
    shown = ", ".join(outputs[:3]) + (f" and {len(outputs) - 3} more" if len(outputs) > 3 else "")
    return f"Out of date, and kept until they are made anew or you delete them: {shown}."


class Notice:
    """Keeps the notice true during a run. What it says of other configs' outputs stays."""

    def __init__(self, results: Results, fingerprints: Mapping[str, str], lock: Lock) -> None:
        self._results = results
        self._lock = lock
        self._changing = threading.Lock()
        self._written = on_notice(results)
        ours = {each for name in fingerprints for each in _within(results, results.derived(name))}
        self._of_others = [each for each in self._written if each not in ours and (results.root / each).exists()]
        self.outputs = outputs_out_of_date(results, fingerprints)
        self.strike_off([])

    def strike_off(self, replaced: Iterable[Path]) -> None:
        with self._changing:
            current = _within(self._results, replaced)
            self.outputs = [each for each in self.outputs if each not in current]
            listed = self._of_others + self.outputs
            if listed == self._written:
                return
            if listed:
                self._lock.write(self._results.notice, "\n".join([_HEADING, *listed, ""]))
            else:
                self._lock.remove(self._results.notice)
            self._written = listed
