"""Replicas that are drawn from the Gibbs state again and again, since the dynamics conserves their energy."""

import itertools
from functools import lru_cache

import numpy as np
from threadpoolctl import threadpool_limits

from noisychain.basics.array_types import REPLICAS, Array, Arrays
from noisychain.experiments.equilibrium.plan import RingPlan
from noisychain.experiments.integrators import CORRECTED
from noisychain.experiments.runs import SLICE
from noisychain.kernels.corrected.ring import CorrectedReplicas
from noisychain.kernels.ring.long_range import LongRangeReplicas
from noisychain.kernels.ring.replicas import Replicas
from noisychain.kernels.ring.step import STRIDE
from noisychain.model.chain import Chain
from noisychain.model.gibbs_stretches import WALL, GibbsStretches
from noisychain.solvers.gibbs.states import gibbs_state
from noisychain.solvers.ring import HarmonicRing, is_solvable

_FAR = 1e3  # Beyond it, single precision would lose the stretches.
_DRAWS_AT_ONCE = 8  # They share the cost of a loop over the sites.
_MOST_STEPS = 4096  # In one call of the kernel. Angles are made small between calls.


class Gibbs:
    """The random numbers of each draw. Both time steps take the same ones, which cancel in their difference."""

    def __init__(self, chain: Chain, plan: RingPlan, entropy: np.random.SeedSequence) -> None:
        self._chain = chain
        self._draws_at_once = _DRAWS_AT_ONCE if plan.draws_per_start == 1 else 1
        self._entropy = entropy.entropy
        self._speeds = np.sqrt(chain.T_left / chain.site_masses)[:, None]
        if not chain.is_pinned:
            self._stretches = GibbsStretches(chain.potentials.bond, chain.T_left, chain.period)
        elif is_solvable(chain):
            self._harmonic = HarmonicRing(chain)
        self._in_wells = lru_cache(1)(self._from_transfer_operator)
        self.positions = lru_cache(1)(self._positions)
        self.velocities = lru_cache(1)(self._velocities)

    def stream(self, *key: int) -> np.random.SeedSequence:
        return np.random.SeedSequence(self._entropy, spawn_key=key)

    def _positions(self, draw: int) -> Array:
        rng = np.random.default_rng(self.stream(draw))
        if self._chain.is_pinned:
            return self._harmonic.draw_positions(REPLICAS, rng)
        return self._stretches.draw((self._chain.N, REPLICAS), rng)

    def _from_transfer_operator(self, first_draw: int) -> Array:
        rng, state = np.random.default_rng(self.stream(first_draw)), gibbs_state(self._chain, self._chain.T_left)
        with threadpool_limits(1):  # The last bits must not depend on the number of threads.
            return state.draw(self._draws_at_once * REPLICAS, rng).reshape(self._chain.N, -1, REPLICAS)

    def positions_in_wells(self, draw: int) -> Array:
        later = draw % self._draws_at_once
        return self._in_wells(draw - later)[:, later]

    def _velocities(self, draw: int, leg: int) -> Array:
        return self._speeds * np.random.default_rng(self.stream(draw, leg)).standard_normal((self._chain.N, REPLICAS))


def _lowest_positions(chain: Chain) -> Array:
    """Every site in the deepest well. From the top of a barrier, sites would roll off both ways and freeze in kinks."""
    if not chain.is_pinned:  # These are then the stretches.
        return np.zeros(chain.N)
    start, onsite = chain.potentials.start[1:-1], chain.potentials.onsite
    if not onsite or onsite.is_singular:
        return start
    land = onsite.sampled.landscape(np.zeros(onsite.sampled.rows))
    is_near = land.reached(WALL * chain.T_left).all(axis=0) & (np.abs(land.places[0]) <= (onsite.period or _FAR))
    return np.asarray(start + land.places[0][is_near][land.heights[:, is_near].mean(axis=0).argmin()])


def _new_replicas(chain: Chain, plan: RingPlan, divisor: int) -> Replicas:
    dt = plan.schedule.dt / divisor
    if plan.integrator == CORRECTED:
        return CorrectedReplicas(chain, dt, is_expendable=divisor == 1)
    return (LongRangeReplicas if chain.longest_bond > 1 else Replicas)(chain, dt)


class DrawnRing:
    """The replicas at dt/divisor. `steps` counts from the start of a draw's measurement.

    Before that, a pinned anharmonic ring or one with longer bonds is thermalised, in legs that each begin with new
    velocities. They cross no barrier, so a ring with several wells first takes its positions from the transfer
    operator.
    """

    def __init__(self, chain: Chain, plan: RingPlan, divisor: int, gibbs: Gibbs) -> None:
        self.divisor = divisor
        self.replicas = _new_replicas(chain, plan, divisor)
        self.most_steps = STRIDE * max(1, min(_MOST_STEPS, SLICE // chain.N) // STRIDE)
        self._gibbs = gibbs
        self._is_thermalised = bool(plan.first_legs)
        self._draws_per_start = plan.draws_per_start
        self._leg_starts = [
            [-divisor * steps for steps in itertools.accumulate(legs, initial=0)][::-1]
            for legs in (plan.first_legs, plan.later_legs)
        ]
        self._position = np.array([-1, 0])
        if self._is_thermalised:
            self.replicas.place(_lowest_positions(chain)[:, None])
        self.draw_again()

    def arrays(self) -> Arrays:
        return self.replicas.arrays() | {"position": self._position}

    @property
    def draw(self) -> int:
        return int(self._position[0])

    @property
    def steps(self) -> int:
        return int(self._position[1])

    @property
    def _starts(self) -> list[int]:
        return self._leg_starts[min(1, self.draw)]

    @property
    def steps_in_draw(self) -> int:
        return self.steps - self._starts[0]

    def _begin_leg(self) -> None:
        leg = self._starts.index(self.steps)
        self.replicas.set_going(
            self._gibbs.velocities(self.draw, leg), self._gibbs.stream(self.draw, leg, self.divisor)
        )

    def draw_again(self, *, from_scratch: bool = False) -> None:
        self._position[0] += 1
        self._position[1] = self._starts[0]
        if not self._is_thermalised:
            self.replicas.place(self._gibbs.positions(self.draw))
        elif self._draws_per_start and (from_scratch or self.draw % self._draws_per_start == 0):
            self.replicas.place(self._gibbs.positions_in_wells(self.draw))
        self._begin_leg()

    def thermalise(self) -> None:
        """Run a slice of the thermalisation. The noise would only slow the long waves down."""
        end = next(start for start in self._starts if start > self.steps)
        steps = min(end - self.steps, self.most_steps)
        self.replicas.run(steps, has_noise=False)
        self._position[1] += steps
        if self.steps == end:
            if self.draw == 0 and end == self._starts[-2]:
                self.replicas.take_pressure_from_state()
            self._begin_leg()

    def run_towards(self, end: int, series: Array | None = None) -> None:
        """Run a slice of the measurement. `series` has a row for each reading of the whole draw."""
        steps, stride = min(end - self.steps, self.most_steps), self.replicas.stride
        if series is None:
            self.replicas.run(steps)
        else:
            self.replicas.run(steps, series[self.steps // stride : (self.steps + steps) // stride])
        self._position[1] += steps
