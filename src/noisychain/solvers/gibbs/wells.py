"""Where the wells of a term lie, and how far it can go at all."""

from typing import NamedTuple

import numpy as np

from noisychain.basics.array_types import Array
from noisychain.model.gibbs_stretches import accessible
from noisychain.model.terms import Term

_ROWS_AT_ONCE = 256
_NEAREST = 3  # Wells on each side.


class Wells(NamedTuple):
    """Each is a lower and an upper place, by row."""

    outermost: Array
    """Of the nearest few wells, or the starting place where there is none."""
    limits: Array
    """Beyond them lies a wall or an abyss."""


def _scan(term: Term, at: Array, temperature: float, energy: float) -> Array:
    land = term.landscape(at)
    is_met = accessible(land, temperature)
    rises = land.tensions * [[-1], [1]] > 0
    falls = land.tensions * [[-1], [1]] < 0
    is_well = falls[..., :-1] & ~falls[..., 1:] & is_met[..., 1:] & (land.heights[..., 1:] < energy)
    is_well &= np.logical_or.accumulate(rises[..., ::-1], axis=-1)[..., -2::-1]  # A level plain is no well.
    is_well &= np.cumsum(is_well, axis=-1) <= _NEAREST
    indices = np.arange(land.places.shape[-1])
    last = [np.max(indices[1:] * is_well, axis=-1), np.max(indices * is_met, axis=-1)]
    return np.array([np.take_along_axis(land.places, each[..., None], -1)[..., 0].T for each in last])


def wells_around(term: Term, at: Array, temperature: float, energy: float) -> Wells:
    """Those that lie less than `energy` above a place for each row."""
    distinct, kind = term.kinds
    pairs = np.column_stack(np.broadcast_arrays(kind, at.astype(np.float32)))
    pairs, inverse = np.unique(pairs, axis=0, return_inverse=True)
    parts = np.split(pairs, range(_ROWS_AT_ONCE, len(pairs), _ROWS_AT_ONCE))
    found = [_scan(distinct.only(part[:, 0].astype(int)), part[:, 1], temperature, energy) for part in parts]
    return Wells(*np.concatenate(found, axis=-1)[..., inverse])
