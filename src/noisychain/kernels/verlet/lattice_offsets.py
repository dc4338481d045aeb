"""Positions that count from each site's own well.

In a periodic on-site potential, site k may rest k periods from the origin. Single precision would round its steps, and
so heat the chain. The kernel therefore keeps q less a whole number of periods, and each bond adds the difference back.
"""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from noisychain.basics.array_types import Array
from noisychain.basics.units import Unit
from noisychain.kernels.units import compiled
from noisychain.model.chain import Chain
from noisychain.model.terms import Term

_NEAR = 8  # Periods. Within them rounding does no harm.


def lattice_offsets(chain: Chain, q: Array) -> Array:
    """The whole periods to take off the left wall, the sites and the right wall, given positions by site and copy."""
    period = chain.potentials.onsite.period if chain.potentials.onsite else 0
    if not period or chain.period or np.abs(q).max() < _NEAR * period:
        return np.zeros(chain.N + 2)
    offsets = period * np.rint(q.mean(axis=1) / period)
    return np.concatenate([[0], offsets, offsets[-1:]])


@cache
def _with_offset(unit: Any, column: int, *, is_built_in: bool) -> Unit:
    """The bond V(r + offset), with the offset in this column of its own constants."""

    def piece(name: str) -> Any:
        inner = compiled(getattr(unit, name))
        if is_built_in:
            return staticmethod(lambda r, shared, own: inner(r + own[1], shared[0], own[0]))
        return staticmethod(lambda r, shared, own: inner(r + own[column], shared, own))

    members = {name: piece(name) for name in ("potential", "tension", "curvature") if hasattr(unit, name)}
    return type(f"{unit.__name__}Offset{column}", (Unit,), members | {"__module__": unit.__module__})()


def bond_between(bond: Term, offsets: Array) -> Term:
    """The bond of a kernel whose positions lack these offsets. Its pieces serve kernels only."""
    if not offsets.any():
        return bond
    is_built_in = not np.ndim(bond.own)
    own = np.column_stack([np.full(len(offsets) - 1, bond.own) if is_built_in else bond.own, np.diff(offsets)])
    kind: Any = type(bond.unit)
    unit = _with_offset(kind, own.shape[1] - 1, is_built_in=is_built_in)
    return replace(bond, unit=unit, shared=(bond.shared,) if is_built_in else bond.shared, own=own)
