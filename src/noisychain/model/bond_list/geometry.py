"""Which sites a lattice's bonds join, and what the names in a formula stand for at each site and bond.

Sites are numbered from 0, layer by layer. The number `chain.sites` stands for any site of a wall.
"""

from typing import Any, NamedTuple

import numpy as np

from noisychain.basics.array_types import Array, Indices
from noisychain.model.fields import ChainFields
from noisychain.model.formulas.parameters import PIS
from noisychain.model.formulas.parsing import POSITION
from noisychain.model.masses.sources import RandomMasses


class Bonds(NamedTuple):
    """A list of bonds. A bond's stretch is q[later] − q[earlier]."""

    earlier: Indices
    later: Indices
    layer: Indices
    """That of the earlier site, from 1. It is 0 or less within the left wall."""
    distance: Indices
    """The layers between the two sites: 0 across."""
    colour: Indices
    """Nearest bonds of one colour share no site."""

    @property
    def axis(self) -> Indices:
        """0 along, and 1 or 2 across."""
        return self.colour // 3


def _joined(parts: list[tuple[Any, ...]]) -> Bonds:
    columns = zip(*(np.broadcast_arrays(*part) for part in parts), strict=True)
    return Bonds(*(np.concatenate(column, axis=None) for column in columns))


def bond_count(chain: ChainFields) -> int:
    """The length of both lists together, without making them."""
    reach, walls = chain.longest_bond, chain.has_left_wall + chain.has_right_wall
    along = chain.N * reach + (0 if chain.is_ring else (walls - 1) * reach * (reach + 1) // 2)
    in_a_line = chain.width - (chain.across == "free")
    return along * chain.cross_section + (chain.dim - 1) * in_a_line * chain.sites // chain.width


def bonds_along(chain: ChainFields) -> Bonds:
    """Those between layers, by distance. A fixed end is as many layers that stand still as a bond can span."""
    row = np.arange(chain.cross_section)

    def sites_of(layer: Indices) -> Indices:
        if chain.is_ring:
            return (layer - 1) % chain.N
        return np.where((layer < 1) | (layer > chain.N), chain.sites, (layer - 1) * len(row) + row)

    parts = []
    for distance in range(1, chain.longest_bond + 1):
        first = 1 - distance if chain.has_left_wall else 1
        last = chain.N if chain.has_right_wall or chain.is_ring else chain.N - distance
        layer = np.arange(first, last + 1)[:, None]
        parts.append((sites_of(layer), sites_of(layer + distance), layer, distance, (layer - 1) % 2))
    return _joined(parts)


def bonds_across(chain: ChainFields) -> Bonds:
    """Those within layers, for dim 2 or 3. In a periodic direction, the first site comes after the last."""
    sites = np.arange(chain.sites).reshape(chain.N, *[chain.width] * (chain.dim - 1))
    parts = []
    for axis in range(1, chain.dim):
        for j in range(chain.width - (chain.across == "free")):
            earlier, later = sites.take(j, axis), sites.take((j + 1) % chain.width, axis)
            colour = 2 if j == chain.width - 1 and chain.width % 2 else j % 2
            parts.append((earlier, later, earlier // chain.cross_section + 1, 0, 3 * axis + colour))
    return _joined(parts)


def by_site(source: Any, chain: ChainFields) -> Array:
    """Masses or a parameter. Random ones are drawn for each site, and a pattern or a file gives one for each layer."""
    if isinstance(source, RandomMasses):
        return source.of_sites(chain.sites)
    return np.repeat(source.of_sites(chain.N), chain.cross_section)


def _values(chain: ChainFields, places: dict[str, Any], sites: Indices) -> dict[str, Any]:
    """With `y` and the parameters of these sites. A parameter keeps its name, whatever that means otherwise."""
    j = sites % chain.cross_section // (chain.cross_section // chain.width)
    values = PIS | places | {"N": float(chain.N), "y": (j + 0.5) / chain.width if chain.dim > 1 else 0.5}
    for name, value in chain.constants:
        values[name] = value if isinstance(value, float) else by_site(value, chain)[sites]
    return values


def values_at_sites(chain: ChainFields) -> dict[str, Any]:
    """The place and the parameters, each as one number or by site."""
    sites = np.arange(chain.sites)
    layer = sites // chain.cross_section + 1.0
    return _values(chain, {POSITION: (layer - 0.5) / chain.N, "site": layer}, sites)


def values_at_bonds(chain: ChainFields, bonds: Bonds) -> dict[str, Any]:
    """The same by bond: those of its earlier site, or in the wall those of layer 1. Only `x` is that of its middle."""
    sites = np.where(bonds.layer < 1, bonds.later % chain.cross_section, bonds.earlier)
    middle = bonds.layer + (bonds.distance - 1) / 2
    places = {
        POSITION: np.where(chain.is_ring & (middle > chain.N), middle - chain.N, middle) / chain.N,
        "site": bonds.layer.astype(float),
        "d": bonds.distance.astype(float) if bonds.distance.max() > 1 else 1.0,
    }
    return _values(chain, places, sites)
