"""From the lists of a grid to its rows."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

from noisychain.basics.validation import suggestion
from noisychain.config.grids import LENGTH_KEYS, ChainKeys
from noisychain.config.settings import Config
from noisychain.config.study import Study
from noisychain.experiments.estimators import EXACT
from noisychain.experiments.jobs import Row, new_row
from noisychain.experiments.registry import KEYS, SWEPT
from noisychain.model.bonds import BONDS
from noisychain.model.bonds.base import BOND_KEYS
from noisychain.model.chain import Chain


def _distinct(choices: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return list({tuple(choice.values()): choice for choice in choices}.values())


class Expansion:
    """One grid, completed with the top-level defaults. Raises ValueError if its lists cannot be paired."""

    def __init__(self, config: Config, grid: ChainKeys) -> None:
        self.inherited = set(type(grid).model_fields) - grid.model_fields_set
        """The keys that come from the top level."""
        keys = {key: getattr(config if key in self.inherited else grid, key) for key in type(grid).model_fields}
        if "time" in keys:
            innermost = grid if LENGTH_KEYS & grid.model_fields_set else config
            unused = "target_error" if "time" in innermost.model_fields_set else "time"
            del keys[unused]
            self.inherited.discard(unused)
        self._meant_for_other_bonds = self._shared_bond_keys(keys["bond"])
        self._seeds = tuple(sorted(set(keys.pop("seeds"))))
        self._jobs_per_point = 1 if keys.get("estimator") == [EXACT] else len(self._seeds)
        self._settings = {key: keys.pop(key) for key in KEYS if key in keys and key not in SWEPT}
        self._axes = self._make_axes(keys.pop("paired"), keys)

    def _shared_bond_keys(self, bonds: list[str]) -> set[str]:
        """Keys that a bond may ignore: another bond of the grid uses them, or they belong to the top level's bond."""
        shared = {key for bond in bonds for key in BONDS[bond].keys}
        if "bond" not in self.inherited:
            shared |= self.inherited & set(BOND_KEYS)
        return shared

    @staticmethod
    def _make_axes(groups: list[list[str]], lists: dict[str, list[Any]]) -> list[list[dict[str, Any]]]:
        """Each axis is a list of choices, and a choice sets one key or a group of paired ones."""
        paired = [key for group in groups for key in group]
        for key in paired:
            if key not in lists:
                raise ValueError(f"paired: {key!r} is not a list in this grid; {suggestion(key, lists)}")
            if paired.count(key) > 1:
                raise ValueError(f"paired names {key} twice")
        axes = []
        for key, values in lists.items():
            group = next((group for group in groups if key in group), [key])
            if key != group[0] or (len(group) == 1 and not values):
                continue
            lengths = {name: len(lists[name]) for name in group}
            if len(set(lengths.values())) > 1:
                counts = " and ".join(f"{name} has {length}" for name, length in lengths.items())
                raise ValueError(f"paired keys need equally many values, but {counts}")
            rows = zip(*(lists[name] for name in group), strict=True)
            axes.append(_distinct([dict(zip(group, row, strict=True)) for row in rows]) or [{}])
        return axes

    @property
    def job_count(self) -> int:
        return math.prod(map(len, self._axes)) * self._jobs_per_point

    def rows(self, study: Study | None) -> Iterator[Row]:
        make_row = study.row if study else new_row
        for choices in itertools.product(*self._axes):
            values = {key: value for choice in choices for key, value in choice.items()}
            if values["dim"] == 1:
                del values["width"]
            for key in self._meant_for_other_bonds - set(BONDS[values["bond"]].keys):
                del values[key]
            chain = Chain(**{key: values[key] for key in Chain.model_fields if key in values})
            if study:
                study.check_chain(chain)
            yield make_row(chain, self._seeds, values | self._settings)
