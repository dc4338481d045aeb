"""The paper's macroscopic predictions, and the fluctuating hydrodynamics of rings."""

from noisychain.theory.closed_forms import (
    conductivity,
    energy_covariance,
    linear_profile,
    s_infinity,
    s_local_equilibrium,
)
from noisychain.theory.fluctuating import fluctuating_hydrodynamics
from noisychain.theory.generating import generating_function
from noisychain.theory.hydrodynamics import solve_pinned, solve_unpinned
from noisychain.theory.large_deviations import (
    equilibrium_rate_function,
    minimising_profile,
    rate_function,
    total_energy_rate,
    total_energy_third_cumulant,
)

__all__ = [
    "conductivity",
    "energy_covariance",
    "equilibrium_rate_function",
    "fluctuating_hydrodynamics",
    "generating_function",
    "linear_profile",
    "minimising_profile",
    "rate_function",
    "s_infinity",
    "s_local_equilibrium",
    "solve_pinned",
    "solve_unpinned",
    "total_energy_rate",
    "total_energy_third_cumulant",
]
