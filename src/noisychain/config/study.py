"""What a kind of study provides. The kinds themselves are in `noisychain.studies`."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

from pydantic import model_validator

from noisychain.basics.array_types import Record
from noisychain.basics.validation import Frozen
from noisychain.chain import Chain
from noisychain.config.grids import Grids, one_or_many
from noisychain.config.jobs import Row, Subject, stationary_row
from noisychain.config.settings import Name

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

    from noisychain.report.verdicts import Claim


class Study(Frozen):
    """The fields of a subclass are its options in the config. They include `kind` and `grid`."""

    caption: ClassVar[str]

    @abstractmethod
    def row(self, chain: Chain, seeds: tuple[int, ...], keys: Mapping[str, Any]) -> Row:
        """The jobs for one chain of the study's grid. `keys` holds the grid's values."""

    def check(self, rows: Sequence[Row]) -> None:
        """Raise ValueError if the study cannot use these rows."""

    def extra_variables(self, subject: Subject) -> Record:
        """What this study's dataset holds beyond what every dataset does."""
        return {}

    @staticmethod
    @abstractmethod
    def figure(dataset: xr.Dataset) -> Figure:
        """Symbols are sampled, solid lines exact, and dashed lines the paper's limits."""

    @staticmethod
    @abstractmethod
    def claims(dataset: xr.Dataset) -> Iterator[Claim]:
        """The paper's statements that this dataset bears on, each beside its measurement."""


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
        return stationary_row(chain, seeds, keys)
