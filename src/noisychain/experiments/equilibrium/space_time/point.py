"""The key `times`, and a step that meets them."""

import math
from fractions import Fraction
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from noisychain.basics.array_types import REPLICAS, Indices
from noisychain.basics.validation import Frozen
from noisychain.experiments.equilibrium.point import RingPoint
from noisychain.experiments.times import Times
from noisychain.model.chain import Chain
from noisychain.theory.fluctuating import why_not_covered

FIELDS = ("stretch", "momentum", "energy", "sound", "heat")
_MOST_BYTES = 2e9
_FINEST_SHARE = 1 / 8  # Of the usual step, to which `auto` goes down so as to meet the times.
_MOST_OPEN_ORIGINS = 8


class SpaceTimeKeys(Frozen):
    times: Annotated[Times, Field(max_length=1000)] = ()
    """On a ring, the times at which to measure space-time correlations, in place of the current's."""


def _meets(times: tuple[float, ...], dt: float) -> bool:
    return all(math.isclose(time / dt, round(time / dt), rel_tol=1e-9) for time in times)


def step_for_times(chain: Chain, times: tuple[float, ...]) -> float:
    """The largest step up to the usual one, of which all times are whole multiples."""
    usual = RingPoint.step_for(chain)
    if _meets(times, usual):
        return usual
    fractions = [Fraction(time).limit_denominator(10**6) for time in times]
    unit = Fraction(
        math.gcd(*(each.numerator for each in fractions)), math.lcm(*(each.denominator for each in fractions))
    )
    if unit < _FINEST_SHARE * usual:
        raise ValueError(f"times must be whole multiples of one step; round them to multiples of {usual:g}")
    return float(unit / math.ceil(unit / Fraction(usual)))


class SpaceTimePoint(SpaceTimeKeys, RingPoint):
    @model_validator(mode="after")
    def _check_times(self) -> Self:
        if self.times[-1] / self.dt > 1e12:
            raise ValueError(f"times must be at most {1e12 * self.dt:g} at dt = {self.dt:g}")
        if not _meets(self.times, self.dt):
            raise ValueError(f"times must be whole multiples of dt = {self.dt:g}")
        size = 24 * REPLICAS * self.chain.N * (_MOST_OPEN_ORIGINS + 6 * len(self.times))
        if size > _MOST_BYTES:
            raise ValueError(
                f"{len(self.times)} times of {self.chain.N:,} sites need {size / 1e9:.2g} GB in each job, and the "
                f"limit is {_MOST_BYTES / 1e9:g}; ask for fewer times"
            )
        return self

    @property
    def parameters(self) -> dict[str, Any]:
        return super().parameters | {"estimator": "space_time"}

    @property
    def fields(self) -> tuple[str, ...]:
        """What is correlated. The two modes exist only where fluctuating hydrodynamics defines them."""
        return FIELDS[:3] if why_not_covered(self.chain) else FIELDS

    @property
    def offsets(self) -> Indices:
        return np.arange(self.chain.N) - self.chain.N // 2
