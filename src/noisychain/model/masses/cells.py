"""Cut one line of a mass file into cells, and tell what a cell holds."""

import csv
import re
from collections.abc import Iterable
from typing import NamedTuple

NAME_OF_MASSES = re.compile(r"(m|mass|masses)(?!/z|[\W_]+(err|std|sd|sigma|unc|var))(\W.*|_.*)?", re.IGNORECASE)
NAME_OF_SITES = re.compile(r"site([ _]?(id|index|no\.?|number))?|index|(atom[ _]?)?id|[ijkn]", re.IGNORECASE)
NO_VALUE = re.compile(r"<?n/?a>?|null|none|missing|unknown|\?+|#.+", re.IGNORECASE)
_OTHER_EXPONENT = re.compile(r"[dD]|\*\^")  # Fortran's and Mathematica's.


class Line(NamedTuple):
    number: int
    cells: list[str]


def split(text: str, separator: str) -> list[str]:
    """Without quotes, and without empty cells at the end."""
    if separator == " ":
        text = " ".join(text.split())
    cells = (
        next(csv.reader([text], delimiter=separator, skipinitialspace=True)) if '"' in text else text.split(separator)
    )
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells or [""]


def as_number(cell: str) -> float | None:
    """A comma that is still inside a cell is a decimal comma."""
    if "_" in cell:  # Python would read 1_2 as 12.
        return None
    try:
        return float(_OTHER_EXPONENT.sub("e", cell).replace("−", "-").replace(",", "."))
    except ValueError:
        return None


def has_number(cells: Iterable[str]) -> bool:
    return any(as_number(cell) is not None for cell in cells)


def counts_up(cells: list[str]) -> bool:
    """Whether they are 1, 2, 3, … or 0, 1, 2, …"""
    first = as_number(cells[0])
    return first in (0, 1) and all(as_number(cell) == count for count, cell in enumerate(cells, int(first or 0)))


def is_named(name: str, column: str | int | None) -> bool:
    """Whether this is the name of the masses. `column` is what the user asked for."""
    if isinstance(column, str):
        return name.casefold() == column.strip().casefold()
    return bool(NAME_OF_MASSES.fullmatch(name))
