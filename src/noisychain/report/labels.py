"""Titles and legends from a setting in words. Short formulas become mathematics, and long ones go to the caption."""

import re
from collections.abc import Sequence
from typing import Any

from noisychain.basics.array_types import Dataset, Figure
from noisychain.report.captions import explain, footnote
from noisychain.report.series import shared_words
from noisychain.report.typesetting import as_mathematics

_LONGEST_PART = 42  # Characters. A journal's column holds little more.
_CHARACTERS_PER_INCH = 14
_TITLE_LINES = 2
_UNPINNED = "ν² = 0"


def as_text(label: str) -> str:
    """A label for matplotlib, which would read text between dollar signs, as in a file name, as mathematics."""
    return re.sub(r"\bT_([lr])(?=\s=)", r"$T_\1$", label.replace("$", r"\$"))


def _parts(label: str) -> list[str]:
    """A label split at its commas, other than those inside brackets or between numbers."""
    parts: list[str] = []
    for piece in label.split(", "):
        if parts and (parts[-1].count("(") > parts[-1].count(")") or re.fullmatch(r"[\d.e+-]+", piece)):
            parts[-1] += f", {piece}"
        else:
            parts.append(piece)
    return parts


def _typeset(part: str) -> str | None:
    """One part of a setting for matplotlib, or None if it belongs in the caption."""
    kind, _, formula = part.partition(" ")
    if len(part) > _LONGEST_PART:
        return None
    if kind in ("bond", "on-site"):
        return (mathematics := as_mathematics(formula)) and f"{kind} {mathematics}"
    return as_text(part)


def visible_length(line: str) -> int:
    """About how many characters a line of mathtext shows."""
    return len(re.sub(r"\\[a-zA-Z]+|\\,|[${}^_]", "", line))


def _wrapped(parts: Sequence[str], width: float) -> list[str]:
    """Lines that break between parts only."""
    lines: list[str] = []
    for part in parts:
        if lines and visible_length(f"{lines[-1]}, {part}") <= width:
            lines[-1] += f", {part}"
        else:
            lines.append(part)
    return lines


def _shown(axes: Any, parts: Sequence[str]) -> list[str]:
    """The parts for matplotlib. One that belongs in the caption leaves its first word and a footnote."""
    return [_typeset(part) or f"{as_text(part.split()[0][:24])} {footnote(axes, part)}" for part in parts if part]


def label_text(axes: Any, label: str, width: float = 48) -> str:
    """A plain label for matplotlib, in lines of this width."""
    return ",\n".join(_wrapped(_shown(axes, _parts(label)), width))


def title_panel(axes: Any, points: Dataset, dataset: Dataset, along: Sequence[str] = ("N",), width: int = 44) -> None:
    """Name what sets a panel's points apart from the rest of the figure's dataset."""
    shared = shared_words(dataset, along)
    own = [word for word in shared_words(points, along) if word not in shared]
    axes.set_title(label_text(axes, ", ".join(own), width))


def title_figure(figure: Figure, dataset: Dataset, along: Sequence[str] = ("N",)) -> None:
    """Name what all points share, in two lines at most. If anything is left out, the caption has the whole."""
    words = shared_words(dataset, along)
    width = _CHARACTERS_PER_INCH * figure.get_figwidth()
    parts = _shown(figure, words)
    if len(_wrapped(parts, width)) > 1:
        parts = [part for part in parts if part != _UNPINNED]
    lines = _wrapped(parts, width)
    figure.suptitle(",\n".join(lines[:_TITLE_LINES]) + ", …" * (len(lines) > _TITLE_LINES))
    if len(lines) > _TITLE_LINES:
        explain(figure, f"The setting: {', '.join(words)}.")
