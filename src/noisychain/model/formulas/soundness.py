"""Refuse a typed potential that has no stationary state, or whose force does not follow from it."""

import math
from collections.abc import Callable

import numpy as np

from noisychain.basics.array_types import Array
from noisychain.model.terms import Landscape, Term

NEVER = 40  # A height, over the temperature, that a chain does not reach.
_RARE = 25  # One that comes up in a long run.
_SELDOM = 10
_BOTTOMLESS = 1e4
_FAR = 1e6
_KINK = 0.01  # Of a thermal force.
_ROUNDING = 1e-3  # Of a thermal force.
_LOST_ENERGY = "loses its energy to rounding at this temperature, even in double precision"


def _check_bounded(land: Landscape, variable: str, temperature: float) -> None:
    heights = np.where(np.logical_or.accumulate(np.isnan(land.heights), axis=-1), np.inf, land.heights)
    is_far = np.abs(land.places) > _FAR
    lowest_nearby = np.min(heights, axis=(1, 2), where=~is_far, initial=0)[:, None, None]
    falls = (heights == -np.inf) | (is_far & (heights < 1.01 * lowest_nearby - temperature))
    if falls.any():
        side = "large" if falls[:, 1].any() else "very negative"
        raise ValueError(f"is unbounded below at {side} {variable}")


def _narrowed(function: Callable[[Array], Array], near: Array, far: Array) -> tuple[Array, Array]:
    """The intervals, bisected towards their steeper halves until only a jump or a pole still shows."""
    with np.errstate(all="ignore"):
        for _ in range(48):
            middle = (near + far) / 2
            at_near, at_middle, at_far = (function(each) for each in (near, middle, far))
            is_nearer = ~np.isfinite(at_middle) | (np.abs(at_middle - at_near) > np.abs(at_far - at_middle))
            near, far = np.where(is_nearer, near, middle), np.where(is_nearer, middle, far)
    return near, far


def _steepest(term: Term, near: Array, far: Array) -> Array:
    """The lowest point beside the strongest force in each interval, on ever finer grids."""
    rows = np.arange(len(near))
    for _ in range(12):
        places = np.linspace(near, far, 17, axis=1)
        best = np.nan_to_num(np.abs(term.tension(places))).argmax(axis=1)
        near, far = places[rows, np.maximum(best - 1, 0)], places[rows, np.minimum(best + 1, 16)]
    return np.where(term.potential(near) < term.potential(far), near, far)


def _check_smooth(term: Term, land: Landscape, variable: str, temperature: float) -> None:
    is_met = land.reached(NEVER * temperature)[..., :-1] & (np.abs(land.places[..., 1:]) < _FAR)
    widths = np.diff(land.places)
    with np.errstate(all="ignore"):
        mismatch = np.abs(np.diff(land.heights) - widths * (land.tensions[..., 1:] + land.tensions[..., :-1]) / 2)
    is_odd = is_met & ~(mismatch < 1e-3 * temperature)
    rows, *_ = np.nonzero(is_odd)
    if not len(rows):
        return
    term = term.only(rows)
    near, far = land.places[..., :-1][is_odd], land.places[..., 1:][is_odd]
    start = term.potential(near) - land.heights[..., :-1][is_odd]
    pits = _steepest(term, near, far)
    bottoms = term.potential(pits)
    poles = ~(bottoms - term.potential(near) > -_BOTTOMLESS * temperature) & ~np.isnan(bottoms)
    if poles.any():
        raise ValueError(f"is unbounded below at its pole at {variable} = {np.round(pits[poles][0], 9) + 0:.3g}")
    near, far = _narrowed(term.potential, near, far)
    with np.errstate(all="ignore"):
        height, jump = term.potential(near) - start, np.abs(term.potential(far) - term.potential(near))
    is_reached = height < _SELDOM * temperature
    # With more digits, what only the arithmetic has caused is gone.
    with np.errstate(all="ignore"):
        one, other = (term.potential(near.astype(np.longdouble) * (1 + by)) for by in (-1e-12, 1e-12))
        true_jump = np.abs(one - other) + 0 * term.potential(far.astype(np.longdouble))  # NaN past a true edge.
    is_artefact = (height < _RARE * temperature) & (true_jump < 1e-3 * temperature)
    if (overflows := is_artefact & ~np.isfinite(jump)).any():
        raise ValueError(
            f"overflows even in double precision at {variable} = {near[overflows][0]:.3g}, which the chain may reach; "
            "write it without so large an exponential"
        )
    if np.any(is_artefact & is_reached & (jump > 1e-3 * temperature + 1e-9 * np.abs(start))):
        raise ValueError(_LOST_ENERGY)
    if (ends := is_reached & np.isnan(jump)).any():
        raise ValueError(f"has no value beyond {variable} = {near[ends][0]:.3g}, which the chain would reach")
    if (jumps := is_reached & (jump > 1e-3 * temperature + 1e-9 * np.abs(start))).any():
        raise ValueError(f"jumps, or has a pole, at {variable} = {near[jumps][0]:.3g}. No force could stand for that")


def kink(term: Term, starts: Array, temperature: float) -> float | None:
    """A place within reach at which the force jumps, if there is one."""
    land = term.landscape(starts)
    is_met = land.reached(_SELDOM * temperature)[..., 1:] & (np.abs(land.places[..., 1:]) < _FAR)
    scale = np.max(np.abs(land.tensions), axis=(1, 2), where=land.reached(temperature), initial=0)
    with np.errstate(all="ignore"):
        changes = np.abs(np.diff(land.tensions))
        is_odd = is_met & (changes > _KINK * scale[:, None, None]) & (changes > 1.2 * np.roll(changes, -1, axis=-1))
    rows, *_ = np.nonzero(is_odd)
    if not len(rows):
        return None
    term = term.only(rows)
    near, far = _narrowed(term.tension, land.places[..., :-1][is_odd], land.places[..., 1:][is_odd])
    places = near[~(np.abs(term.tension(far) - term.tension(near)) <= _KINK * scale[rows])]  # It may be 0/0 there.
    return float(np.round(places[0], 9) + 0) if len(places) else None


def _check_precision(term: Term, land: Landscape, temperature: float) -> None:
    is_used = land.reached(temperature) & term.is_near(land)
    places = np.where(is_used, land.places, land.places[..., :1]).astype(np.float32)
    exact = term.tension(places.astype(float))
    rounded = term.in_single_precision.tension(places)
    rounded = np.where(np.isfinite(rounded), rounded, exact)  # What overflows is computed again in double precision.
    rounding = np.where(is_used, np.nan_to_num(np.abs(rounded - exact), nan=1e300), np.nan)
    errors = np.nanquantile(rounding, 0.9, axis=(1, 2))  # Kinks aside.
    blur = errors / np.maximum(np.abs(exact).max(axis=(1, 2)), 1e-300)
    if not np.all(blur < _ROUNDING):
        raise ValueError("loses its force to rounding at this temperature: the kernel works in single precision")


def check_defined(term: Term, starts: Array, variable: str) -> None:
    if not np.isfinite([term.potential(starts), term.tension(starts)]).all():
        raise ValueError(
            f"has no finite value and slope at {variable} = 0, and no minimum to start from. "
            f"For a spacing a, write {variable} + a"
        )
    if not np.nan_to_num(term.landscape(starts).tensions).any() and variable == "r":
        raise ValueError("gives no force")


def outgrows_a_line(term: Term, starts: Array) -> bool:
    heights = term.landscape(starts).heights
    return bool(np.all(~(heights[..., -1] <= 100 * np.abs(heights[..., -100]))))  # That is 30 times as near.


def check_term(term: Term, starts: Array, variable: str, temperature: float, *, may_tilt: bool) -> None:
    """Raise ValueError if the term is unsound. With `may_tilt`, it may fall at a steady slope, as gravity does."""
    if np.spacing(np.abs(term.potential(starts)).max()) > 1e-2 * temperature:
        raise ValueError(f"{_LOST_ENERGY}; take its constant out")
    land = term.landscape(starts)
    if not (may_tilt and np.all(land.heights[..., -1] >= -100 * np.abs(land.heights[..., -100]))):
        _check_bounded(land, variable, temperature)
    _check_smooth(term, land, variable, temperature)
    _check_precision(term, land, temperature)


def escape_energies(term: Term, starts: Array, temperature: float) -> Array:
    """The barrier between the lowest point within reach and infinity, by row. Infinite if both sides confine."""
    land = term.landscape(starts)
    heights = land.heights
    highest = np.where(np.isnan(heights), np.inf, heights).max(axis=2)
    rises_on = heights[..., -1] > 1.01 * np.max(heights[..., :-100], axis=2) + 1e-300
    lowest = np.min(heights, axis=(1, 2), where=land.reached(NEVER * temperature), initial=0)
    return np.asarray(np.where(rises_on, math.inf, highest).min(axis=1) - lowest)
