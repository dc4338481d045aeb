"""A force from outside, which depends on the place and is constant or periodic in time."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from noisychain.basics.array_types import Array, Lanes
from noisychain.basics.units import Unit
from noisychain.model.formulas.evaluation import evaluate
from noisychain.model.formulas.parsing import Formula
from noisychain.model.formulas.pieces import formula_term
from noisychain.model.terms import Term

_PROBED_TIMES = np.append(0, np.geomspace(1e-4, 1e7, 255))
_PHASES = 1024
_NEGLIGIBLE = 1e-9  # A harmonic's amplitude over the largest.


class _Steady(Unit):
    @staticmethod
    def potential(t: Lanes, shared: Any, own: Any) -> Lanes:
        return t * 0 + own[0]


class Drive:
    """The force on each of `sites` is `term.potential(t)`, so that kernels compile it as they do a typed potential."""

    def __init__(self, formula: Formula, values: Mapping[str, Any], count: int) -> None:
        """Each of `values` is a number, or an array of `count`. Raises ValueError."""
        at_zero = evaluate(formula.tree, {**values, "t": 0.0}) * np.ones(count)
        is_driven, varies = at_zero != 0, False
        for time in _PROBED_TIMES if "t" in formula.names else [0.0]:
            force = evaluate(formula.tree, {**values, "t": time})
            if not np.isfinite(force).all():
                raise ValueError("has no finite value at some place and time")
            varies |= bool(np.any(force != at_zero))
        self.period = 0.0
        """0 for a constant force."""
        term = Term(_Steady(), (0.0,), at_zero[:, None])
        if varies or ("where" in formula.text and "t" in formula.names):  # The probes could miss a short pulse.
            typed = formula_term(formula, "t", values, count)
            if varies and not typed.period:
                raise ValueError(
                    "must be constant or periodic in t, or there is no stationary state. Write it with sines and "
                    "cosines whose frequencies are the same everywhere, and small multiples of one another"
                )
            if typed.period:
                distinct, kind = typed.kinds
                samples = _over_a_period(distinct, typed.period)
                is_driven = samples.any(axis=1)[kind]
                if np.ptp(samples, axis=1).any():
                    term, self.period = typed, typed.period
        self.sites = np.flatnonzero(is_driven)
        self.term = term.only(self.sites)

    @property
    def largest(self) -> float:
        """The largest size that the force has anywhere."""
        return float(np.abs(_over_a_period(self.term.sampled, self.period)).max())

    def terminal_speed(self, friction: float, mass: float) -> float:
        """That of a free body with this friction and mass, under the largest net force on any stretch of the sites."""
        distinct, kind = self.term.kinds
        forces = _over_a_period(distinct, self.period)
        steady = forces.mean(axis=1)
        varying = np.abs(forces - steady[:, None]).max(axis=1)
        inertia = 2 * np.pi / self.period * mass if self.period else 0
        net = np.ptp(np.append(0, np.cumsum(steady[kind])))
        return float(net / friction + varying[kind].sum() / np.hypot(friction, inertia))

    @property
    def highest_frequency(self) -> float:
        """That of the last harmonic with a twentieth of the strongest one's amplitude, or 0 for a constant force."""
        if not self.period:
            return 0.0
        sizes = np.abs(np.fft.rfft(_over_a_period(self.term.sampled, self.period))).max(axis=0)[1:]
        return float(2 * np.pi / self.period * (1 + np.flatnonzero(sizes >= sizes.max() / 20).max()))

    def harmonics(self) -> tuple[Array, Any] | None:
        """The frequencies ω, and by frequency and site the amplitudes F of the force Re Σ F·e^(iωt).

        None if they do not die out, as when the force jumps.
        """
        if not self.period:
            return np.zeros(1), self.term.own.T
        amplitudes = np.fft.rfft(_over_a_period(self.term, self.period)).T / _PHASES
        amplitudes[1:] *= 2
        sizes = np.abs(amplitudes).max(axis=1)
        kept = np.flatnonzero(sizes > _NEGLIGIBLE * sizes.max())
        return (2 * np.pi / self.period * kept, amplitudes[kept]) if kept.max() < _PHASES // 4 else None


def _over_a_period(term: Term, period: float) -> Array:
    """By row and phase."""
    return term.potential(np.tile(np.arange(_PHASES) * period / _PHASES, (term.rows, 1)))
