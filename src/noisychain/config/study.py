"""What a study means for the jobs and the dataset. `studies/base.py` adds its figure and its claims."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from noisychain.basics.array_types import Arrays, Record
from noisychain.basics.validation import Frozen
from noisychain.experiments.interface import Point
from noisychain.experiments.jobs import Row
from noisychain.model.chain import Chain


class Study(Frozen):
    """The fields of a subclass are its options in the config. They include `kind` and `grid`."""

    takes_any_chain: ClassVar[bool] = False
    """Otherwise it only compares with the paper's predictions, and so only takes the paper's chains."""
    has_table: ClassVar[bool] = False
    """Only a study without baths has one, and only that takes rings."""

    @abstractmethod
    def row(self, chain: Chain, seeds: tuple[int, ...], keys: Mapping[str, Any]) -> Row:
        """The jobs for one chain of the study's grid. `keys` holds the grid's values."""

    def rows(self, chain: Chain, seeds: tuple[int, ...], keys: Mapping[str, Any]) -> Sequence[Row]:
        """The same, for a study that runs each chain in several ways."""
        return [self.row(chain, seeds, keys)]

    def check_chain(self, chain: Chain) -> None:
        """Raise ValueError if the study cannot use this chain."""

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
