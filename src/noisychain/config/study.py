"""What a kind of study provides. The kinds themselves are in `noisychain.studies`."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from noisychain.basics.array_types import Arrays, Record
from noisychain.basics.validation import Frozen, one_or_many
from noisychain.config.grids import Grids
from noisychain.config.settings import Name
from noisychain.experiments.interface import Point
from noisychain.experiments.jobs import Row, new_row
from noisychain.model.chain import Chain

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

    from noisychain.report.verdicts import Claim


class Study(Frozen):
    """The fields of a subclass are its options in the config. They include `kind` and `grid`."""

    title: ClassVar[str] = "A study"
    caption: ClassVar[str]
    takes_any_chain: ClassVar[bool] = False
    """Otherwise it only compares with the paper's predictions, and so only takes the paper's chains."""
    has_table: ClassVar[bool] = False
    """Only a study of rings has one, and only that takes rings."""

    @abstractmethod
    def row(self, chain: Chain, seeds: tuple[int, ...], keys: Mapping[str, Any]) -> Row:
        """The jobs for one chain of the study's grid. `keys` holds the grid's values."""

    def check_chain(self, chain: Chain) -> None:
        kind = getattr(self, "kind", "")
        if chain.is_ring and not self.has_table:
            raise ValueError(f"a {kind} study needs baths. For ends periodic, use kind green_kubo or space_time")
        if not chain.in_paper and not self.takes_any_chain:
            raise ValueError(f"a {kind} study tests predictions of the paper, which do not cover {chain.departures}")

    def all_rows(self, rows: Sequence[Row]) -> Sequence[Row]:
        """With any that the study adds to those of its grid and its sweeps."""
        return rows

    def compare(self, rows: Sequence[Row], records: Sequence[Record]) -> None:
        """Add to the rows' records what depends on several of them."""

    def check(self, rows: Sequence[Row]) -> None:
        """Raise ValueError if the study cannot use these rows."""

    def long_chains(self, point: Point) -> Sequence[Point]:
        """The longer chains whose values the claims extrapolate. Workers solve them."""
        return []

    def extra_variables(self, point: Point, solve: Callable[[Any], Arrays]) -> Record:
        """What this study's dataset holds beyond what every dataset does."""
        chains = self.long_chains(point)
        solved = [solve(each) for each in chains]
        if not solved or not all(solved):
            return {}
        record = {f"{name}_long": np.array([each[name] for each in solved]) for name in solved[0]}
        return record | {"long_N": np.array([each.chain.N for each in chains], float)}

    @staticmethod
    @abstractmethod
    def figure(dataset: xr.Dataset) -> Figure:
        """Symbols are sampled, solid lines exact, and dashed lines the paper's limits."""

    @staticmethod
    def claims(dataset: xr.Dataset) -> Iterator[Claim]:
        """The paper's statements that this dataset bears on, each beside its measurement."""
        yield from ()


class StationaryStudy(Study):
    """A study of points in their stationary state."""

    sweeps: Annotated[list[Name], one_or_many(Name)] = []
    """Sweeps whose points the study uses."""
    grid: Grids = []
    """Points of its own."""

    @model_validator(mode="after")
    def _has_points(self) -> Self:
        if not self.sweeps and not self.grid:
            raise ValueError("needs sweeps or a grid")
        return self

    def row(self, chain: Chain, seeds: tuple[int, ...], keys: Mapping[str, Any]) -> Row:
        return new_row(chain, seeds, keys)
