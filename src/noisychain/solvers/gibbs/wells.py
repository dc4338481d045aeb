"""Where the wells of a term lie, and how far it can go at all."""

from typing import NamedTuple

import numpy as np

from noisychain.basics.array_types import Array
from noisychain.model.gibbs_stretches import accessible
from noisychain.model.terms import Term

_ROWS_AT_ONCE = 256
_BISECTIONS = 20
_NEAREST = 3  # Wells on each side.


class Wells(NamedTuple):
    """Each is a lower and an upper place, by row."""

    outermost: Array
    """Of the nearest few wells, or the starting place where there is none."""
    limits: Array
    """Beyond them lies a wall or an abyss."""


def _bottoms(term: Term, near: Array, far: Array) -> Array:
    """The minimum between two places, by bisection. A cold well is far narrower than the landscape's steps."""
    for _ in range(_BISECTIONS):
        middle = (near + far) / 2
        falls = term.tension(middle) * (far - near) < 0
        near, far = np.where(falls, middle, near), np.where(falls, far, middle)
    return far


def _scan(term: Term, at: Array, temperature: float, energy: float) -> Array:
    land = term.landscape(at)
    is_met = accessible(land, temperature)
    slopes = land.tensions * [[-1], [1]]
    rises_later = np.logical_or.accumulate(slopes[..., ::-1] > 0, axis=-1)[..., -2::-1]  # A level plain is no well.
    is_well = (slopes[..., :-1] < 0) & (slopes[..., 1:] >= 0) & rises_later & is_met[..., 1:]
    nearest = np.argsort(~is_well, axis=-1, kind="stable")[..., :_NEAREST]
    bottoms = _bottoms(term, *(np.take_along_axis(land.places, nearest + each, -1) for each in (0, 1)))
    is_low = np.take_along_axis(is_well, nearest, -1) & (energy > (term.potential(bottoms).T - term.potential(at)).T)
    wells = np.where(is_low, bottoms, at[:, None, None])
    limits = np.where(is_met, land.places, at[:, None, None])
    return np.array([[each.min(axis=(1, 2)), each.max(axis=(1, 2))] for each in (wells, limits)])


def wells_around(term: Term, at: Array, temperature: float, energy: float) -> Wells:
    """Those that lie less than `energy` above a place for each row."""
    distinct, kind = term.kinds
    pairs = np.column_stack(np.broadcast_arrays(kind, at.astype(np.float32)))
    pairs, inverse = np.unique(pairs, axis=0, return_inverse=True)
    parts = np.split(pairs, range(_ROWS_AT_ONCE, len(pairs), _ROWS_AT_ONCE))
    found = [_scan(distinct.only(part[:, 0].astype(int)), part[:, 1], temperature, energy) for part in parts]
    return Wells(*np.concatenate(found, axis=-1)[..., inverse])
