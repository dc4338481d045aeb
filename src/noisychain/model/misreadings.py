"""Input that has one reading, which is seldom the one that its author had in mind."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from noisychain.model.bond_list.geometry import bonds_across, bonds_along, values_at_bonds, values_at_sites
from noisychain.model.fields import ChainFields
from noisychain.model.formulas.places import idle_branches
from noisychain.model.masses.cells import Wanted
from noisychain.model.masses.sources import MassFile, Pattern, RandomMasses
from noisychain.model.potentials import at_bonds, at_sites


def _places(chain: ChainFields, key: str) -> dict[str, Any]:
    """What the names stand for, wherever the formula of this key is used."""
    if chain.dim == 1 and not chain.lattice_keys:
        return at_bonds(chain) if key == "bond" else at_sites(chain)
    if key.startswith("bond"):
        return values_at_bonds(chain, bonds_along(chain) if key == "bond" else bonds_across(chain))
    return values_at_sites(chain)


def _idle_branches(chain: ChainFields) -> Iterator[str]:
    for key, formula in chain.formulas.items():
        if "where" in formula.text:
            place, values = "bond" if key.startswith("bond") else "site", _places(chain, key)
            for branch in idle_branches(formula.tree, values, np.True_):
                yield f"at N = {chain.N}, no {place} takes the value {branch} of {key}"


def _lost_last_values(chain: ChainFields) -> Iterator[str]:
    """A list with one value for each bond, from the left wall's on. It is read by site, and its last is then unused."""
    bonds = chain.N + chain.has_right_wall
    for name, value in chain.constants:
        users = [key for key, formula in chain.formulas.items() if name in formula.names]
        is_by_bond = isinstance(value, Pattern | MassFile) and len(value.values) == bonds and chain.has_left_wall
        if is_by_bond and (users == ["bond"] or ("bond" in users and bonds > chain.N)):
            yield (
                f"{name} has {bonds} values, as many as there are bonds, but they are read by site: the first two "
                "bonds both take the first value, and none takes the last. For one value a bond, leave the first out, "
                f"and write where(site == 0, first, {name})"
            )


def _columns_of_others(chain: ChainFields) -> Iterator[str]:
    """A parameter that takes a column with the name of the masses, or of another parameter."""
    for name, value in chain.constants:
        if not isinstance(value, MassFile) or value.column is not None:
            continue
        is_of_masses = Wanted().is_own(value.name) and not Wanted(None, name).is_own(value.name)
        if is_of_masses or value.name in dict(chain.constants).keys() - {name}:
            yield f"{name} takes the column {value.name!r} of {value.file}; if that is meant, choose it with `column`"


def misreadings(chain: ChainFields) -> Iterator[str]:
    yield from _idle_branches(chain)
    yield from _lost_last_values(chain)
    yield from _columns_of_others(chain)
    sources = [chain.masses, *dict(chain.constants).values()]
    seeds = [each.seed for each in sources if isinstance(each, RandomMasses)]
    if len(set(seeds)) < len(seeds):
        yield "two random quantities have the same seed, and so rise and fall together"
