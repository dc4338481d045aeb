"""What the pilots of a chain have found."""

import math
from typing import Self

import numpy as np

from noisychain.basics.array_types import Arrays
from noisychain.basics.validation import Frozen


class Findings(Frozen):
    """The preparation keeps each under its name. A pilot that did not run leaves the defaults."""

    pilot_site_steps: float = 0
    twin_step_bias: float = 0
    """The exact relative bias of the current of the chain's harmonic twin."""

    # Of the trial of the corrected force.
    corrected_step: float = 0
    """With 0, the integrator is Verlet."""
    trial_site_steps: float = 0

    # Of the pilot for s_N.
    energy_relaxation: float = 0
    """The longest time over which H, or a replica's hot and cold spots, persist."""
    correlation_time: float = 0
    """The time that yields one independent sample of Var(H)."""
    autocorrelation_time: float = math.nan
    autocorrelation_time_err: float = math.nan
    pilot_s: float = 1
    pilot_settled: bool = True

    # Of the pilot for the current.
    pilot_current: float = 0
    pilot_current_err: float = 0
    current_is_known: bool = True
    current_variance: float = 0
    """time × Var(mean current)."""
    pilot_conductance: float = 0
    control_slope: float = 0
    pilot_relaxation: float = 0
    """The autocorrelation time of H, if that short run could tell."""
    pilot_transient: float = 0
    """For how long the mean of H showed where it had started."""
    has_slow_modes: bool = False
    profile_settled: bool = True

    @classmethod
    def of(cls, prepared: Arrays) -> Self:
        return cls(**{name: prepared[name].item() for name in cls.model_fields if name in prepared})

    def arrays(self) -> Arrays:
        return {name: np.array(value) for name, value in self.model_dump(exclude_unset=True).items()}
