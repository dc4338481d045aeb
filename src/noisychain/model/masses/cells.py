"""Cut one line of a mass file into cells, and tell what a cell holds."""

import csv
import re
from collections.abc import Iterable
from typing import NamedTuple

from noisychain.model.formulas.spellings import plain_letters

NAME_OF_MASSES = re.compile(r"(m|mass|masses)(?!/z|[\W_]+(err|std|sd|sigma|unc|var))(\W.*|_.*)?", re.IGNORECASE)
NAME_OF_SITES = re.compile(r"site([ _]?(id|index|no\.?|number))?|index|(atom[ _]?)?id|[ijkn]", re.IGNORECASE)
NO_VALUE = re.compile(r"<?n/?a>?|null|none|missing|unknown|\?+|#.+", re.IGNORECASE)
_UNIT = re.compile(r"\s*[(\[].*|(,|\s+/|\s+in)\s.*")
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


class Wanted(NamedTuple):
    """What is sought in a file: the masses, or the values of a parameter."""

    column: str | int | None = None
    """The name, or the number from 1, that the user gave."""
    parameter: str = ""

    @property
    def label(self) -> str:
        return self.parameter or "mass"

    @property
    def noun(self) -> str:
        return f"values of {self.parameter}" if self.parameter else "masses"

    def is_own(self, name: str) -> bool:
        """Whether this is the name that it has unless another is given. A unit may follow."""
        if self.parameter and not NAME_OF_MASSES.fullmatch(self.parameter):
            return _UNIT.sub("", plain_letters(name)).casefold() == self.parameter.casefold()
        return bool(NAME_OF_MASSES.fullmatch(name))

    def is_named(self, name: str) -> bool:
        if isinstance(self.column, str):
            return name.casefold() == self.column.strip().casefold()
        return self.is_own(name)

    def among(self, names: list[str]) -> list[int]:
        """The places of its name. Where several fit, the exact spelling wins."""
        fitting = [place for place, name in enumerate(names) if self.is_named(name)]
        spelling = self.column if isinstance(self.column, str) else self.parameter
        return [place for place in fitting if spelling and _UNIT.sub("", names[place]) == spelling] or fitting

    def marks_header(self, name: str) -> bool:
        """A parameter's values may stand in a table of masses."""
        return self.is_named(name) or Wanted(self.column).is_named(name)
