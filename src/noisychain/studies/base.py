"""What a kind of study provides."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, ClassVar, Self

from pydantic import model_validator

from noisychain.basics.array_types import Dataset, Figure
from noisychain.basics.validation import one_or_many
from noisychain.config.grids import Grids
from noisychain.config.settings import Name
from noisychain.config.study import Study
from noisychain.experiments.jobs import Row, new_row
from noisychain.model.chain import Chain
from noisychain.report.verdicts import Claim


class DrawnStudy(Study):
    """A study with its figure and its claims."""

    title: ClassVar[str] = "A study"
    caption: ClassVar[str]
    """What each of its figures shows. While it draws, `captions.explain` adds what only some do."""
    main_result: ClassVar[str] = ""
    """The variable of its summary with which the report's main table begins."""
    needs_conductivity: ClassVar[bool] = False

    def check_chain(self, chain: Chain) -> None:
        kind = getattr(self, "kind", "")
        if chain.is_ring and not self.has_table:
            raise ValueError(f"a {kind} study needs baths. For ends periodic, use kind green_kubo or space_time")
        if self.needs_conductivity and not chain.has_one_current:
            raise ValueError(f"a {kind} study needs one current from bath to bath, so it takes no side bath or force")
        if not chain.in_paper and not self.takes_any_chain:
            raise ValueError(f"a {kind} study tests predictions of the paper, which do not cover {chain.departures}")

    @staticmethod
    @abstractmethod
    def figure(dataset: Dataset) -> Figure:
        """Symbols are sampled, solid lines exact, and dashed lines the paper's limits."""

    @staticmethod
    def summarised(results: Dataset, dataset: Dataset) -> Dataset:
        """The points of a dataset's summary, with anything that the study adds, such as a fit."""
        return results

    @staticmethod
    def conclusions(dataset: Dataset) -> list[str]:
        """A sentence for each of its fits, with which a run ends."""
        return []

    @staticmethod
    def claims(dataset: Dataset) -> Iterator[Claim]:
        """The paper's statements that this dataset bears on, each beside its measurement."""
        yield from ()


class StationaryStudy(DrawnStudy):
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
