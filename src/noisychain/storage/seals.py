"""Tell by content whether a derived output is whole, and was made from this plan.

Each output has a seal, which holds the plan's fingerprint and a hash of the output.
Dates may make Snakemake rebuild more than that, but never less.
"""

import hashlib
import os
from collections.abc import Collection, Iterable
from pathlib import Path

from noisychain.config.settings import REPORT
from noisychain.storage.results_folder import Results
from noisychain.storage.whole_files import files_under, remove, write_whole

# Snakemake and file browsers leave these in folders.
_STRAY_FILES = (".snakemake_timestamp", ".DS_Store")


def content_hash(path: Path, without: Collection[str] = ()) -> str:
    """Of a file, or of the names and contents of a folder's files."""
    if not path.is_dir():
        return hashlib.sha256(path.read_bytes()).hexdigest()
    total = hashlib.sha256()
    for name, file in files_under(path).items():
        if file.name not in _STRAY_FILES and name not in without:
            total.update(os.fsencode(name))
            total.update(hashlib.sha256(Path(file).read_bytes()).digest())
    return total.hexdigest()


def _wax(output: Path, fingerprint: str) -> bytes:
    return f"{fingerprint} {content_hash(output)}".encode()


def seal(results: Results, outputs: Iterable[Path], fingerprint: str) -> None:
    for output in outputs:
        write_whole(results.seal(output), _wax(output, fingerprint))


def are_sound(results: Results, name: str, fingerprint: str) -> bool:
    """Whether the outputs of this name can be kept. Snakemake makes the missing ones by itself."""
    present = [output for output in results.derived(name) if os.path.lexists(output)]
    try:
        sealed = all(results.seal(output).read_bytes() == _wax(output, fingerprint) for output in present)
        return sealed and results.stamp(name, fingerprint).exists()
    except OSError:
        return False


def start_afresh(results: Results, name: str, fingerprint: str) -> None:
    """Remove what was derived under this name, so that nothing stale outlives a failed run."""
    stamp = results.stamp(name, fingerprint)
    for path in (*stamp.parent.glob("*"), *results.derived(name), *results.derived(REPORT)):
        remove(path)
    results.note_use_of_runs()
    write_whole(stamp, "")
