"""Sixteen samples of an isolated chain or a ring in motion."""

from typing import Any, NamedTuple

import numpy as np

from noisychain.basics.array_types import REPLICAS, Array, Arrays
from noisychain.kernels import units  # noqa: F401  It lets kernels take bonds.
from noisychain.kernels.simd import zero_vectors
from noisychain.kernels.symplectic import scheme
from noisychain.kernels.symplectic.step import Forces, Work, advance
from noisychain.model.chain import Chain
from noisychain.model.potentials import potentials_of
from noisychain.model.resting_shape import pinning

_TILE = 80  # Sites. Their 20 kB stay in the first-level cache.


class Snapshot(NamedTuple):
    """The state at one time, by site and sample. The next snapshot overwrites it."""

    q: Array
    p: Array
    tangent: Array | None
    """By site, δq or δp, and sample. It has been divided by exp(log_scale)."""
    log_scale: Array

    @property
    def log_growth(self) -> Array:
        """The logarithm of the tangent vector's length."""
        assert self.tangent is not None
        return np.asarray(self.log_scale + np.log(np.einsum("ijk,ijk->k", self.tangent, self.tangent)) / 2)


def _by_site(rows: Array) -> Array:
    return rows[2:-2].reshape(-1, 2, REPLICAS)


class Samples:
    """They move in whole steps of dt alone. A time between two steps is reached on a copy, so looking changes nothing.

    Args:
        q, p: The start, by site and sample.
        span: By sample, what a ring's positions gain in going round once.
        tangent: The first tangent vector, by site, δq or δp, and sample; or None.
        watched: Two sites, from 1, whose largest p² after any step is kept in `peaks`.
    """

    def __init__(
        self,
        chain: Chain,
        dt: float,
        q: Array,
        p: Array,
        span: Array,
        tangent: Array | None = None,
        watched: tuple[int, int] = (1, 1),
    ) -> None:
        self.dt = dt
        potentials = chain.potentials if tangent is None else potentials_of(chain, with_curvature=True)
        bond, onsite, masses = potentials.bond, potentials.onsite or pinning(chain), chain.site_masses
        self._units = bond.unit, onsite.unit if chain.is_pinned else None, None if np.all(masses == 1) else 1 / masses
        ends = bool(potentials.has_bond[0]), bool(potentials.has_bond[-1]), chain.is_ring
        self._forces = Forces(bond.shared, bond.own, onsite.shared, onsite.own, *ends)

        def zeros(*shape: int) -> Array:
            return zero_vectors(*shape, dtype=float)

        rows = 2 * chain.N + 4
        self._phase, self._copy = zeros(rows), zeros(rows)
        self._phase[::2], _by_site(self._phase)[:, 1] = potentials.with_walls(q), p
        self._tangent: Any = None
        self._tangent_copy: Any = None
        if tangent is not None:
            self._tangent, self._tangent_copy = zeros(rows), zeros(rows)
            _by_site(self._tangent)[...] = tangent
        self._steps = np.zeros(1, np.int64)
        # A ring's first site needs its last, so no stage can lag behind another.
        tile = chain.N + len(scheme.KICKS) if chain.is_ring else _TILE // (1 if tangent is None else 2)
        behind = zeros(2 * len(scheme.KICKS))
        self._work = Work(scheme.stages(dt, dt), tile, behind, span + zeros(), np.array(watched), zeros(2), zeros())
        self.span, self.peaks = self._work.span, self._work.peaks

    @property
    def steps(self) -> int:
        return int(self._steps[0])

    def state(self) -> Arrays:
        """The live arrays that a checkpoint must hold."""
        arrays = {"phase": self._phase, "steps": self._steps, "span": self.span, "peaks": self.peaks}
        if self._tangent is not None:
            arrays |= {"tangent": self._tangent, "log_scale": self._work.log_scale}
        return arrays

    def _take(self, work: Work, steps: int) -> None:
        advance(*self._units, self._forces, work, self._phase, self._tangent, (self.steps, self.steps + steps))
        self._steps += steps

    def run_to(self, step: int) -> None:
        if step and not self.steps:
            self._take(self._work._replace(stages=scheme.stages(self.dt, 0)), 1)
        self._take(self._work, step - self.steps)

    def snapshot(self, later: float = 0) -> Snapshot:
        """The state at a time up to dt after the last step."""
        stages = scheme.stages(later, self.dt if self.steps else 0, is_closed=True)
        work = self._work._replace(
            stages=stages if later else stages[:1], peaks=self.peaks.copy(), log_scale=self._work.log_scale.copy()
        )
        self._copy[...] = self._phase
        if self._tangent is not None:
            self._tangent_copy[...] = self._tangent
        advance(*self._units, self._forces, work, self._copy, self._tangent_copy, (1, 2))
        moved = _by_site(self._copy)
        tangent = None if self._tangent is None else _by_site(self._tangent_copy)
        return Snapshot(moved[:, 0], moved[:, 1], tangent, work.log_scale)
