"""A chain that is not the paper's, with its time step."""

from decimal import ROUND_DOWN, Context
from functools import lru_cache
from typing import Any, Literal, Self

from pydantic import model_validator

from noisychain.experiments.frequencies import hot_frequency, lightest_mass
from noisychain.experiments.interface import PointWithMasses
from noisychain.experiments.time_step import LARGEST_DAMPING, LARGEST_TURN, USUAL_STEP, halved_until
from noisychain.model import lattice
from noisychain.model.chain import Chain
from noisychain.solvers.limits import needs_exact_solution, within_reach

_HEATING = 2e-5  # Measured on chains of 16 and 64 sites, where it holds to a factor of a few.
_MOST_HEATING = 0.004  # Of the temperature.
_TURN_FOR_CURRENT = 0.31


def heating(chain: Chain, turn: float) -> float:
    """Roughly the share by which the step makes a chain too hot, if its hottest spring turns so far in one step.

    Each event of the noise heats the chain in proportion to turn⁴, and that heat stays for about γN² events.
    """
    if chain.is_harmonic:
        return 0
    return _HEATING * (chain.gamma * chain.N * (chain.gamma * chain.N + 50)) * turn**4


@lru_cache(maxsize=4096)
def coarsest_step(chain: Chain) -> float:
    """Up to this step, the biases are small, and go as dt² or faster."""
    frequency = hot_frequency(chain)
    turn = LARGEST_TURN
    if heating(chain, turn) > _MOST_HEATING:
        turn = (_MOST_HEATING / heating(chain, 1)) ** (1 / 4)
    damping = max(chain.noise.damping * chain.gamma, chain.bath_gamma / lightest_mass(chain))
    return min(turn / frequency, LARGEST_DAMPING / damping)


def step_for_current(chain: Chain) -> float:
    """The largest step that needs no second one for an error of 1 % in the current, to two digits."""
    if within_reach(chain):
        return ConductionPoint.step_for(chain)
    step = min(USUAL_STEP, coarsest_step(chain), _TURN_FOR_CURRENT / hot_frequency(chain))
    return float(Context(2, ROUND_DOWN).create_decimal(str(step)))


class ConductionPoint(PointWithMasses):
    length_from: Literal["time", "target_error", "current", "s_N"] = "time"
    """A time, a bare target, a mapping without s_N, or one with it. Each has its own blocks and stores."""

    @staticmethod
    def step_for(chain: Chain) -> float:
        return halved_until(USUAL_STEP, coarsest_step(chain))

    @model_validator(mode="after")
    def _check(self) -> Self:
        lattice.check_time_step(self.chain, self.dt)
        if needs_exact_solution(self.chain) and not self.chain.is_harmonic:
            raise ValueError(
                f"model {self.chain.model} needs a harmonic chain, since its baths take their temperatures from "
                f"the exact solver, and this one has {self.chain.departures}"
            )
        return self

    @property
    def has_goal(self) -> bool:
        """Whether the pilot, and not the plan, decides the number of blocks at each step."""
        return self.length_from in ("current", "s_N")

    @property
    def has_half_step(self) -> bool:
        """Whether each job also runs at dt/2, to measure what part of the step's bias no exact value removes."""
        chain = self.chain
        return not (within_reach(chain) and (chain.is_gaussian or chain.T_left == chain.T_right))

    @property
    def parameters(self) -> dict[str, Any]:
        return super().parameters | {"estimator": "direct"}
