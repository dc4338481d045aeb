"""From the lists of a grid to its rows."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

from noisychain.basics.validation import suggestion
from noisychain.config.grids import BOTH_BATHS, LENGTH_KEYS, ChainKeys
from noisychain.config.settings import Config
from noisychain.config.study import Study
from noisychain.experiments.jobs import Row, new_row
from noisychain.experiments.registry import KEYS, RING_KEYS, SWEPT, is_only_solved, selected_keys
from noisychain.model.bonds import BONDS
from noisychain.model.bonds.base import BOND_KEYS
from noisychain.model.chain import Chain
from noisychain.model.fields import END_BATH_KEYS, FORMULA_KEYS, formula_text
from noisychain.model.formulas.observables import observables_in, quantity_of
from noisychain.model.formulas.parameters import BUILT_IN_NAMES
from noisychain.model.formulas.parsing import parse

_OF_STRIPS = {"across", "bond_across"}
_OF_BATHS = set(END_BATH_KEYS)
_OF_RINGS = {"pressure", *RING_KEYS}


def _distinct(choices: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return list({tuple(choice.values()): choice for choice in choices}.values())


def _keys_of(bond: str) -> tuple[str, ...]:
    return BONDS[bond].keys if bond in BONDS else ()


def _names_in_formulas(lists: dict[str, list[Any]]) -> set[str]:
    texts = [formula_text(key, value) for key in FORMULA_KEYS for value in lists.get(key, ())]
    observables = [formula for text in lists.get("observe", ()) for formula in observables_in(text).values()]
    return {name for formula in (*map(parse, filter(None, texts)), *observables) for name in formula.names}


class Expansion:
    """One grid, completed with the top-level defaults. Raises ValueError if its lists cannot be paired."""

    def __init__(self, config: Config, grid: ChainKeys) -> None:
        self.inherited = set(type(grid).model_fields) - grid.model_fields_set
        """The keys that come from the top level."""
        keys = {key: getattr(config if key in self.inherited else grid, key) for key in type(grid).model_fields}
        own_keys = selected_keys(keys)
        self._of_rings = _OF_RINGS - own_keys
        if own_keys and (lengths := LENGTH_KEYS & grid.model_fields_set):
            raise ValueError(f"{min(lengths)} is not for this grid, whose `times` say how long to run")
        if "time" in keys:
            innermost = grid if LENGTH_KEYS & grid.model_fields_set else config
            unused = "target_error" if "time" in innermost.model_fields_set else "time"
            del keys[unused]
            self.inherited.discard(unused)
        self._settle_temperatures(keys)
        # A grid's parameters add to those of the top level, and each is a key like any other.
        parameters = config.parameters | keys.pop("parameters")
        self._parameters = {name: f"parameters.{name}" for name in parameters}
        keys |= {self._parameters[name]: values for name, values in parameters.items()}
        self.used_parameters = _names_in_formulas(keys)
        self.unused_parameters = set(grid.parameters) - self.used_parameters
        self._meant_for_other_bonds = self._shared_bond_keys(keys["bond"] + keys["bond_across"])
        # Like `width`, these may be meant for the grid's wider points, or for other grids.
        self._meant_for_strips = _OF_STRIPS if max(keys["dim"], default=1) > 1 else _OF_STRIPS & self.inherited
        self._share_end_keys(keys["ends"])
        self.foreign_keys |= LENGTH_KEYS if own_keys else set()
        self._seeds = tuple(sorted(set(keys.pop("seeds"))))
        self._jobs_per_point = 1 if is_only_solved(keys) else len(self._seeds)
        self._settings = {key: keys.pop(key) for key in KEYS if key in keys and key not in SWEPT}
        groups = [[self._parameters.get(key, key) for key in group] for group in keys.pop("paired")]
        self._axes = self._make_axes(groups, keys)

    def _settle_temperatures(self, keys: dict[str, Any]) -> None:
        """The innermost level wins. A grid that gives only one temperature takes the other from T."""
        own = BOTH_BATHS - self.inherited
        if keys["T"] and own:
            keys |= dict.fromkeys(BOTH_BATHS - own, keys["T"]) | {"T": []}
        elif keys["T"]:
            keys |= {key: [] for key in BOTH_BATHS}
            self.inherited -= BOTH_BATHS

    def _shared_bond_keys(self, bonds: list[str]) -> set[str]:
        """Keys that a bond may ignore: another bond of the grid uses them, or they belong to the top level's bond."""
        shared = {key for bond in bonds for key in _keys_of(bond)}
        if "bond" not in self.inherited:
            shared |= self.inherited & set(BOND_KEYS)
        return shared

    def _share_end_keys(self, ends: list[str]) -> None:
        """Rings and chains with ends ignore each other's keys, if those may be meant for other points."""
        of_others = [self._of_rings if each != "periodic" else _OF_BATHS for each in ends]
        self.foreign_keys = set.intersection(*of_others)
        """Those that none of this grid's points has."""
        self._ignorable = (self._of_rings | _OF_BATHS) - (self.foreign_keys - self.inherited)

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
        for choices in itertools.product(*self._axes):
            values = {key: value for choice in choices for key, value in choice.items()}
            if values["dim"] == 1:
                values = {key: value for key, value in values.items() if key not in ("width", *self._meant_for_strips)}
            for key in self._meant_for_other_bonds - {
                *_keys_of(values["bond"]),
                *_keys_of(values.get("bond_across", "")),
            }:
                del values[key]
            values |= self._settings
            for key in self._ignorable & (_OF_BATHS if values["ends"] == "periodic" else _OF_RINGS):
                values.pop(key, None)
            used = _names_in_formulas({key: [value] for key, value in values.items()})
            unknown = used - {*self._parameters, *BUILT_IN_NAMES}
            if not all(map(quantity_of, unknown)):  # The chain will refuse it, and suggest another.
                used |= set(self._parameters)
            parameters = {name: values[key] for name, key in self._parameters.items() if name in used}
            given = {key: values[key] for key in (*Chain.model_fields, "T") if key in values}
            chain = Chain(**given | ({"parameters": parameters} if parameters else {}))
            if study:
                study.check_chain(chain)
            yield from study.rows(chain, self._seeds, values) if study else [new_row(chain, self._seeds, values)]
