"""The observables that follow from a solver's moments."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from noisychain.basics.array_types import Array, Arrays
from noisychain.model.chain import Chain
from noisychain.model.lattice import centred_temperature
from noisychain.solvers.any_chain.moments import AnyChainMoments
from noisychain.solvers.bond_list.moments import LatticeMoments
from noisychain.solvers.closure import Closure
from noisychain.solvers.fourth_moments import FourthMoments
from noisychain.solvers.gaussian_state import LocalEnergy
from noisychain.solvers.limits import MAX_FOURTH_MOMENT_SITES, OutOfReachError
from noisychain.solvers.second_moments import SecondMoments
from noisychain.theory.profile_measures import relative_slope

FULL_EFFORT = 20  # For the fourth moments: up to a minute.
NO_FOURTH_MOMENTS = "the exact fourth moments did not converge, so the exact s_N and kurtoses are left out"


def exact_values(moments: SecondMoments, functions: Sequence[Array] = (), effort: float = FULL_EFFORT) -> Arrays:
    """Every observable that is known exactly, under the name that its sampled twin has.

    `functions` holds the coefficients of linear functions of (q, p).
    """
    chain = moments.chain
    values: dict[str, Any] = {
        "temperature": centred_temperature(chain, moments.dt, moments.temperature),
        "current": moments.current,
        "conductivity": moments.conductivity,
        "energy_mean": chain.mean_energy,
    }
    if chain.is_gaussian or chain.T_left == chain.T_right:
        values |= {"s_N": moments.gaussian_s, "kurtosis": [3.0] * chain.N, "function_kurtosis": [3.0] * len(functions)}
    elif chain.sites <= MAX_FOURTH_MOMENT_SITES:
        with suppress(OutOfReachError):  # `lacks_fourth_moments` tells the user.
            fourth = FourthMoments(moments, effort)
            values |= {"s_N": fourth.s, "kurtosis": fourth.momentum_kurtosis}
            values["function_kurtosis"] = [fourth.kurtosis(function) for function in functions]
    values["temperature_slope"] = relative_slope(chain, values["temperature"])
    if "kurtosis" in values:
        values["kurtosis_mean"] = np.mean(values["kurtosis"][1:-1])
    return {name: np.asarray(value) for name, value in values.items() if np.size(value)}


def lacks_fourth_moments(chain: Chain, values: Collection[str]) -> bool:
    """Whether the solver gave up on a chain that is short enough for it."""
    return chain.in_paper and chain.sites <= MAX_FOURTH_MOMENT_SITES and "s_N" not in values


def closure_s(moments: SecondMoments) -> float:
    """The deterministic part of a flip chain's s_N."""
    return 1.0 if moments.chain.T_left == moments.chain.T_right else Closure(moments).s


def gaussian_cell_covariance(moments: SecondMoments, cells: int) -> Array:
    """sites × Cov(e_a, e_b) for the energies per site of equal cells, in the Gaussian state with this covariance."""
    between_totals = LocalEnergy(moments.chain, moments.dt).cell_covariance(moments.full_matrix(), cells)
    return between_totals * cells**2 / moments.chain.sites


def moments_beyond_paper(chain: Chain, dt: float) -> AnyChainMoments | LatticeMoments:
    return LatticeMoments(chain, dt) if chain.is_lattice else AnyChainMoments(chain, dt)


def solve(chain: Chain, dt: float, *, closure: bool) -> tuple[SecondMoments | AnyChainMoments | LatticeMoments, Arrays]:
    """The second moments from the solver that suits the chain, and the observables that follow without sampling."""
    if not chain.in_paper:
        any_chain = moments_beyond_paper(chain, dt)
        return any_chain, any_chain.values()
    moments = SecondMoments(chain, dt)
    values = exact_values(moments)
    if closure and not chain.is_gaussian:
        values["s_N_closure"] = np.array(closure_s(moments))
    return moments, values
