"""From the lists of a grid to its rows."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

from noisychain.basics.validation import suggestion
from noisychain.chain import Chain
from noisychain.config.grids import LENGTH_KEYS, ChainKeys
from noisychain.config.jobs import Row, stationary_row
from noisychain.config.settings import Config
from noisychain.config.study import Study

_NOT_LISTS_OF_CHOICES = ("cells", "functions", "fields")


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
        self._seeds = tuple(sorted(set(keys.pop("seeds"))))
        self._settings = {key: keys.pop(key) for key in _NOT_LISTS_OF_CHOICES if key in keys}
        self._axes = self._make_axes(keys.pop("paired"), keys)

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
        return math.prod(map(len, self._axes)) * len(self._seeds)

    def rows(self, study: Study | None) -> Iterator[Row]:
        make_row = study.row if study else stationary_row
        for choices in itertools.product(*self._axes):
            values = {key: value for choice in choices for key, value in choice.items()}
            if values["dim"] == 1:
                del values["width"]
            chain = Chain(**{key: values[key] for key in Chain.model_fields if key in values})
            yield make_row(chain, self._seeds, values | self._settings)
