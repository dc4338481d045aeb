"""One of the two potentials in H, for all bonds or all sites at once, and the lie of its land."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from noisychain.basics.array_types import Array
from noisychain.basics.units import Unit

_NUDGE = 1e-5
_DISTANCES = np.geomspace(1e-9, 1e12, 1400)  # Each is 3.5 % beyond the last.
_MOST_ROWS = 32
_ACROSS = 0.01
_POLE = 1e6  # The force where its sign changes, over that some way off. At a kink, it is about 1.
_LONGEST_PERIOD = 6  # In wavelengths.


class BuiltInPinning(Unit):
    """U = ν²q²/2 + phi4·q⁴/4, as the unit of a term."""

    period = 0.0

    @staticmethod
    def potential(q: Array, nu2: float, phi4: float) -> Array:
        return q * q * (nu2 / 2 + q * q * (phi4 / 4))

    @staticmethod
    def tension(q: Array, nu2: float, phi4: float) -> Array:
        return q * (nu2 + q * q * phi4)

    @staticmethod
    def curvature(q: Array, nu2: float, phi4: float) -> Array:
        return nu2 + q * q * (3 * phi4)


class Landscape(NamedTuple):
    """By row, side and distance from where the chain starts."""

    places: Array
    heights: Array  # Above the start.
    tensions: Array

    def reached(self, energy: float | Array) -> Any:
        """Where the term gets to without passing this height."""
        return np.logical_and.accumulate(self.heights <= energy, axis=-1)

    @property
    def falls_away(self) -> Any:
        """By row and side: whether there is no bottom to it."""
        return self.heights[..., -1] < -1e-3 * _DISTANCES[-1]


@dataclass(frozen=True, eq=False)
class Term:
    """The unit's pieces take the variable, then `shared`, then a row of `own` or, for a built-in bond, that number."""

    unit: Any
    shared: Any
    own: Any
    curvature: Array | None = None
    """By row, if the term is quadratic."""
    wavenumbers: tuple[float, ...] = ()
    """Of any sines and cosines in it."""
    tilt: float = 0.0
    """A ring's pressure, which adds tilt·r to the potential. It moves nothing, so kernels do without it."""

    @property
    def rows(self) -> int:
        return len(self.own) if np.ndim(self.own) else 1

    def _piece(self, name: str, variable: Array) -> Array:
        own = self.own.T.reshape(-1, self.rows, *[1] * (variable.ndim - 1)) if np.ndim(self.own) else self.own
        with np.errstate(all="ignore"):
            return np.asarray(getattr(self.unit, name)(variable, self.shared, own))

    def potential(self, variable: Array) -> Array:
        """The variable's first axis is the site or the bond."""
        own = self._piece("potential", variable)
        return own + self.tilt * variable if self.tilt else own

    def tension(self, variable: Array) -> Array:
        """The slope of the potential."""
        own = self._piece("tension", variable)
        return own + self.tilt if self.tilt else own

    def curvature_at(self, at: Array) -> Array:
        """V″, by a central difference."""
        return (self.tension(at + _NUDGE) - self.tension(at - _NUDGE)) / (2 * _NUDGE)

    def only(self, rows: Any) -> Term:
        return replace(self, own=self.own[rows]) if np.ndim(self.own) else self

    @property
    def in_single_precision(self) -> Term:
        """A typed term with its constants rounded, as the kernels have them."""
        return replace(self, shared=tuple(map(np.float32, self.shared)), own=self.own.astype(np.float32))

    def is_near(self, land: Landscape) -> Any:
        """Which places lie within a few of its waves from the start. All do, if it has none."""
        return np.abs(land.places - land.places[..., :1]) < 20 / min(self.wavenumbers, default=1e-300)

    @cached_property
    def kinds(self) -> tuple[Term, Any]:
        """The distinct rows, and which of them each row is."""
        if not np.ndim(self.own):
            return self, np.zeros(1, int)
        if not np.ptp(self.own, axis=0).any():
            return self.only([0]), np.zeros(self.rows, int)
        distinct, kind = np.unique(self.own, axis=0, return_inverse=True)
        return replace(self, own=distinct), kind.ravel()

    @cached_property
    def sampled(self) -> Term:
        """A few rows that stand for all, with each constant's extremes among them."""
        distinct, _ = self.kinds
        if distinct.rows <= _MOST_ROWS:
            return distinct
        spread = np.linspace(0, distinct.rows - 1, _MOST_ROWS // 2).astype(int)
        return distinct.only(np.unique([*spread, *distinct.own.argmin(axis=0), *distinct.own.argmax(axis=0)]))

    @property
    def is_singular(self) -> bool:
        """At 0, as Lennard-Jones's bond is."""
        return not np.isfinite(self.potential(np.zeros(self.rows))).all()

    def _place_with_value(self) -> Array:
        """By row, the first place from 0 on at which the term is not NaN. Failing that, one of its constants.

        Those find a narrow range, such as that of a FENE bond around its rest length.
        """
        places = np.full(self.rows, np.nan)
        constants = [*self.shared, *self.own.T] if np.ndim(self.own) else []
        for trial in (0, *_DISTANCES[::5], *constants, *(-each for each in constants)):
            places = np.where(np.isnan(places) & ~np.isnan(self.potential(np.zeros(self.rows) + trial)), trial, places)
            if not np.isnan(places).any():
                break
        return np.nan_to_num(places)

    @cached_property
    def minima(self) -> Array:
        """By row, the minimum that lies downhill from 0. It is 0 if there is no slope there, or no end to it.

        If the term has no value at 0, it is the first minimum where it has one. A pole is no minimum.
        """
        distinct, kind = self.kinds
        origins = distinct._place_with_value()
        origins[np.abs(origins) <= _DISTANCES[0]] = 0  # Only the pole itself had no value.
        slope = distinct.tension(origins)
        is_regular = np.isfinite(distinct.potential(origins)) & np.isfinite(slope)
        downhill = np.where(is_regular, -np.sign(slope), 1)

        def rise(distance: Any) -> Array:
            """The slope along the way. Where the term has no value, there is a wall."""
            places = origins + downhill * distance
            return np.where(np.isnan(distinct.potential(places)), np.inf, distinct.tension(places) * downhill)

        def has_ended(rise: Array) -> Any:
            """A repulsion that is cut off has its minimum where it ends."""
            return (rise > 0) | ((rise == 0) & ~is_regular)

        near, far = np.zeros(distinct.rows), np.full(distinct.rows, np.nan)
        nearest, close = (distinct.potential(origins + distance) for distance in (1e-9, 1e-6))
        attracts = (nearest < 0) & (nearest < close - 1e-3 * np.abs(close))  # A mere 0/0 does not.
        has_fallen = is_regular | ~attracts  # Out of a pole that attracts, the way leads uphill first.
        for distance in _DISTANCES[::5] if downhill.any() else ():
            here = rise(distance)
            has_fallen |= here < 0
            far[np.isnan(far) & has_fallen & has_ended(here)] = distance
            near[np.isnan(far)] = distance
            if not np.isnan(far[downhill != 0]).any():
                break
        forces_around = np.nan_to_num(np.abs([rise(near), rise(far)]), posinf=0).max(axis=0)
        for _ in range(55 if np.isfinite(far).any() else 0):
            middle = (near + far) / 2
            rises = has_ended(rise(middle))
            near, far = np.where(rises, near, middle), np.where(rises, middle, far)
        is_minimum = (rise(far) <= _POLE * forces_around) | (downhill == 0)
        is_minimum |= ~is_regular & (far <= _DISTANCES[0])  # Beside a 0/0, the slope is only rounding.
        return np.where(is_minimum, origins + downhill * np.nan_to_num(far), 0)[kind]

    def landscape(self, starts: Array) -> Landscape:
        """Around a place for each row."""
        places = starts[:, None, None] + np.outer([-1, 1], [0, *_DISTANCES])
        heights = self.potential(places) - self.potential(starts)[:, None, None]
        return Landscape(places, heights, self.tension(places))

    def stiffness(self, starts: Array, energy: float) -> float:
        """The largest curvature that the term meets within this energy of its start."""
        land = self.landscape(starts)
        with np.errstate(all="ignore"):
            curvatures = np.abs(np.diff(land.tensions) / np.diff(land.places))
        reached = land.reached(energy)
        # Only an isolated chain may have such a side. It is held by the barrier, or not at all.
        reached &= ~(land.falls_away[..., None] & np.logical_or.accumulate(land.heights < 0, axis=-1))
        # Much closer than the range, a difference would only show rounding, or make too much of a kink.
        span = np.max(np.abs(land.places - starts[:, None, None]), axis=(1, 2), where=reached, initial=0)
        is_apart = 1e-3 * np.minimum(span, 1)[:, None, None] < _DISTANCES
        around = np.max(curvatures, where=reached[..., 1:] & is_apart & np.isfinite(curvatures), initial=0)
        nudge = _ACROSS * np.minimum(span, 1) + 1e-300  # This sees a kink at the start itself.
        across = np.abs(self.tension(starts + nudge) - self.tension(starts - nudge)) / (2 * nudge)
        return float(max(around, np.nan_to_num(across).max()))

    @cached_property
    def period(self) -> float:
        """That all rows share, or 0."""
        if not np.ndim(self.own):
            return float(self.unit.period)
        rows = self.sampled
        for wavelengths in np.arange(1, 2 * _LONGEST_PERIOD + 1) / 2:
            for period in sorted(2 * math.pi * wavelengths / each for each in self.wavenumbers):
                places = np.tile(np.linspace(-20.3, 20.1, 97) * period, (rows.rows, 1))
                here, beyond = rows.potential(places), rows.potential(places + period)
                if np.isfinite(here).all() and np.abs(beyond - here).max() <= 1e-9 * np.ptp(here):
                    return float(period)
        return 0.0
