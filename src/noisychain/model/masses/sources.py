"""The value of the key `masses`: a pattern, a random sample, a file or a formula."""

import os
import re
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import AfterValidator, Field, PlainSerializer, PlainValidator, TypeAdapter, model_validator

from noisychain.basics.array_types import Array
from noisychain.basics.naming import digest, number_text
from noisychain.basics.validation import Frozen, Real, Seed, as_plain_data, refuse_unknown_keys
from noisychain.model.formulas.parsing import parse
from noisychain.model.masses.cells import Wanted
from noisychain.model.masses.files import read_values

MASS_RANGE = (1e-3, 1e3)  # Kernels work in single precision.
NOT_RANDOM = -1  # In place of a seed.
_LONGEST_SPELT_OUT = 8


def _in_range(mass: float) -> float:
    low, high = MASS_RANGE
    if not low <= mass <= high:
        raise ValueError(f"a mass must lie between {low:g} and {high:g}")
    return mass


Mass = Annotated[Real, AfterValidator(_in_range)]


class Pattern(Frozen):
    """Masses that repeat along the chain."""

    values: Annotated[tuple[Mass, ...], Field(min_length=1)]

    def of_sites(self, sites: int) -> Array:
        return np.resize(self.values, sites)

    @property
    def label(self) -> str:
        if len(self.values) <= _LONGEST_SPELT_OUT:
            return " ".join(map(number_text, self.values))
        return f"{len(self.values)} values, {digest(self.values)[:8]}"

    def as_given(self) -> Any:
        return list(self.values)


class RandomMasses(Frozen):
    """Independent masses. A longer chain begins with the masses of a shorter one."""

    uniform: tuple[Mass, Mass]
    """The lightest and the heaviest that a mass can be."""
    seed: Annotated[Seed, Field(lt=2**53)] = 0  # Tables may hold it as a float.
    """Which sample of the disorder."""

    @model_validator(mode="after")
    def _increasing(self) -> Self:
        if not self.uniform[0] < self.uniform[1]:
            raise ValueError("uniform takes its two ends in increasing order")
        return self

    def of_sites(self, sites: int) -> Array:
        """What `default_rng(seed).uniform` gives, but from the raw bits, which NumPy promises never to change."""
        low, high = self.uniform
        fractions = (np.random.PCG64(self.seed).random_raw(sites) >> np.uint64(11)) / 2**53
        return np.asarray(low + (high - low) * fractions)

    @property
    def label(self) -> str:
        return f"uniform {' '.join(map(number_text, self.uniform))}"

    def as_given(self) -> Any:
        return self.model_dump(mode="json")


class MassFile(Frozen):
    """Masses from a file. It is read once, so jobs see the masses that the plan saw. A chain takes the first N."""

    noun: ClassVar[str] = "masses"
    file: str
    column: str | int | None
    values: tuple[float, ...] = Field(repr=False)
    origin: str = Field(repr=False)
    doubt: str = Field(repr=False)
    name: str = Field(repr=False)

    @staticmethod
    def check(value: float) -> float:
        return _in_range(value)

    @classmethod
    def read(cls, file: Any, column: Any = None, parameter: str = "") -> Self:
        if not isinstance(file, str | os.PathLike) or not os.fspath(file).isprintable():
            raise ValueError("file should be a path")
        is_name = isinstance(column, str) and column.strip() and column.isprintable()
        is_number = isinstance(column, int) and not isinstance(column, bool) and column >= 1
        if not (column is None or is_name or is_number):
            raise ValueError("column should be a name, or a number that counts from 1")
        try:
            masses, lines, origin, doubt, name = read_values(Path(file).expanduser(), Wanted(column, parameter))
            for line, mass in zip(lines, masses, strict=True):
                try:
                    cls.check(mass)
                except ValueError as error:
                    raise ValueError(f"line {line}: {error}, not {mass:g}") from None
        except ValueError as error:
            raise ValueError(f"{os.fspath(file)}: {error}") from None
        first, last = min(lines), max(lines)
        origin = f"line {first}, {origin}" if first == last else f"lines {first} to {last}, {origin}"
        return cls(file=os.fspath(file), column=column, values=tuple(masses), origin=origin, doubt=doubt, name=name)

    def of_sites(self, sites: int) -> Array:
        if len(self.values) < sites:
            raise ValueError(f"{self.file} holds {len(self.values)} {self.noun}, but N is {sites}")
        if self.doubt and sites < len(self.values):
            raise ValueError(f"{self.file}: {self.doubt}")
        return np.array(self.values[:sites])

    @property
    def label(self) -> str:
        return f"file {self.file}" + ("" if self.column is None else f" column {self.column}")

    @property
    def summary(self) -> str:
        """What was read, for the user to check."""
        first_few = ", ".join(map(number_text, self.values[:_LONGEST_SPELT_OUT]))
        more = ", ..." if len(self.values) > _LONGEST_SPELT_OUT else "."
        return f"Read {len(self.values):,} {self.noun} from {self.file} ({self.origin}): {first_few}{more}"

    def as_given(self) -> Any:
        return {"file": self.file} | ({} if self.column is None else {"column": self.column})


class MassFormula(Frozen):
    """Masses as a formula of the position x and the parameters. The chain has their values, and evaluates it."""

    label: str

    def as_given(self) -> Any:
        return self.label


Source = Pattern | RandomMasses | MassFile | MassFormula
EQUAL = Pattern(values=(1.0,))
_PATTERN = TypeAdapter(tuple[Mass, ...])


def source_from(given: dict[str, Any], random: Any, file: Any, parameter: str = "") -> Any:
    """The source that a mapping describes, as an instance of `random` or of `file`."""
    refuse_unknown_keys(given, ["uniform", "seed", "file", "column"])
    if set(given) - {"column"} == {"file"}:
        return file.read(**given, parameter=parameter)
    if "file" in given or "column" in given or "uniform" not in given:
        raise ValueError("should be {uniform: [lowest, highest], seed: 0} or {file: path, column: name}")
    return random(**given)


def is_formula(given: Any) -> bool:
    """Whether it is text, other than numbers with spaces or commas between them."""
    return isinstance(given, str) and not re.fullmatch(
        r"([\s,;]*-?[\d.]+([eE][-+]?\d+)?(?![-\d.]))*[\s,;]*", given[:2000]
    )


def _source(given: Any) -> Source:
    if isinstance(given, Source):
        return given
    given = as_plain_data(given)
    if isinstance(given, dict):
        return source_from(given, RandomMasses, MassFile)
    if isinstance(given, os.PathLike) or (isinstance(given, str) and re.search(r"\.[A-Za-z]{3}$", given)):
        raise ValueError("should be a list of numbers or a formula; for a file, write {file: path}")
    if is_formula(given):
        return MassFormula(label=parse(given).text)
    if isinstance(given, str):
        given = given.split()
    values = _PATTERN.validate_python(given if isinstance(given, list) else [given])
    if not values:
        raise ValueError("is empty")
    return Pattern(values=values)


class FileName(Frozen):
    """A text, CSV or .npy file with at least N masses."""

    file: str
    column: str | Annotated[int, Field(ge=1)] | None = None
    """The column of the masses: its name, or its number from 1."""


Masses = Annotated[
    Source,
    PlainValidator(_source, json_schema_input_type=float | str | list[float] | RandomMasses | FileName),
    PlainSerializer(lambda source: source.as_given()),
]
