"""The observables of a lattice as one piece of code, and the sites and bonds that it reads."""

import ast
from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np

from noisychain.basics.array_types import Array, Indices
from noisychain.model.bond_list.geometry import Bonds, values_at_sites
from noisychain.model.fields import ChainFields
from noisychain.model.formulas.observables import quantity_of
from noisychain.model.formulas.pieces import readings_term

MISSING = -1


class Reading(NamedTuple):
    """A moving quantity that some formula uses."""

    quantity: str
    source: Indices
    """By site: the site or, for r and the tension, the bond along that has it. It may be the wall, or `MISSING`."""


def _sites_ahead(chain: ChainFields, layers: int) -> Indices:
    sites = np.arange(chain.sites) + layers * chain.cross_section
    depth = chain.longest_bond * chain.cross_section
    is_in_wall = (sites >= -depth * chain.has_left_wall) & (sites < chain.sites + depth * chain.has_right_wall)
    return np.where((sites >= 0) & (sites < chain.sites), sites, np.where(is_in_wall, chain.sites, MISSING))


def _bonds_ahead(chain: ChainFields, bonds: Bonds, layers: int) -> Indices:
    """The nearest bonds come first in the list, layer by layer."""
    rows = np.arange(chain.sites) + (layers + chain.has_left_wall) * chain.cross_section
    return np.where((rows >= 0) & (rows < np.sum(bonds.distance == 1)), rows, MISSING)


class Observer:
    """`term.unit.potential(0, values, own)` gives all observables of a site from the `values` of its `readings`."""

    def __init__(self, chain: ChainFields, masses: Array, along: Bonds) -> None:
        """Raises ValueError."""
        formulas, values = chain.observables.values(), values_at_sites(chain)
        readings: dict[str, Reading] = {}
        is_missing = {}
        for name in sorted({name for formula in formulas for name in formula.names} - set(values)):
            quantity, layers = quantity_of(name) or (name, 0)
            source = _bonds_ahead(chain, along, layers) if quantity in ("r", "tension") else _sites_ahead(chain, layers)
            if quantity == "m":
                source[source == chain.sites] = MISSING
                values[name] = masses[source]
            else:
                readings[name] = Reading(quantity, source)
            is_missing[name] = source[:: chain.cross_section] == MISSING
        self.readings = list(readings.values())
        self.has_value = np.ones((len(formulas), chain.N), bool)
        """By observable and layer: whether all the neighbours exist that it needs."""
        for has_value, (key, formula) in zip(self.has_value, chain.observables.items(), strict=True):
            for name in formula.names & set(is_missing):
                has_value &= ~is_missing[name]
            if not has_value.any():
                raise ValueError(f"at N = {chain.N}, no site has all the neighbours that {key} needs")

        class Numbering(ast.NodeTransformer):
            def visit_Name(self, node: ast.Name) -> Any:
                if node.id not in readings:
                    return node
                return ast.Subscript(ast.Name("r"), ast.Constant(list(readings).index(node.id)))

        trees = [Numbering().visit(deepcopy(formula.tree)) for formula in formulas]
        self.term = readings_term(trees, values, chain.sites)
