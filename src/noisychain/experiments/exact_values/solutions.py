"""Solve a point in continuous time, and keep only what is exact under the names of results."""

import numpy as np

from noisychain.basics.array_types import Arrays
from noisychain.experiments.exact_values import fitted
from noisychain.experiments.exact_values.point import ExactPoint
from noisychain.model.chain import Chain
from noisychain.model.fields import RATE_RANGE
from noisychain.solvers.limits import OutOfReachError, resolves_current
from noisychain.solvers.values import lacks_fourth_moments, solve
from noisychain.theory import gibbs

_MOST_CLOSURE_SITES = 2048  # Beyond, it would take minutes and gigabytes, of someone who may only want the current.
_ASIDE = np.array([-0.02, -0.01, 0.01, 0.02])  # Relative. Any closer, and a long chain would fail too.


def _has_closure(chain: Chain) -> bool:
    return chain.in_paper and not chain.is_gaussian and chain.sites <= _MOST_CLOSURE_SITES


def solver_seconds(point: ExactPoint) -> float:
    chain = point.chain
    if chain.in_paper and chain.gamma:
        return fitted.SECONDS_PER_SQUARE * chain.N**2 * chain.cross_section * (10 if _has_closure(chain) else 1)
    if chain.is_lattice:
        return fitted.SECONDS_PER_CUBE * chain.sites**3
    return fitted.SECONDS_PER_CUBE * chain.N**3 * chain.cross_section


def _solved(chain: Chain) -> Arrays:
    moments, values = solve(chain, 0, closure=_has_closure(chain))
    return values | {"s_gaussian": np.array(moments.gaussian_s)}


def _solved_or_interpolated(chain: Chain) -> Arrays:
    """Under exchange with free ends and gamma = bath_gamma = 1, all modes merge into one, and the solver fails.

    The moments are smooth there, so a cubic through four other frictions gives them to about 1e-8.
    """
    try:
        return _solved(chain)
    except OutOfReachError:
        frictions = chain.bath_gamma * (1 + _ASIDE)
        if frictions[0] < RATE_RANGE[0] or frictions[-1] > RATE_RANGE[1]:
            raise
    beside = [_solved(chain.replace(bath_gamma=friction)) for friction in frictions]
    names = [name for name in beside[0] if all(name in each for each in beside)]
    return {name: np.polyfit(_ASIDE, [each[name] for each in beside], 3)[-1] for name in names}


def references(point: ExactPoint) -> Arrays:
    """A chain that defeats the solver gets a flag, so that it does not hold up the rest of its sweep."""
    chain = point.chain
    try:
        values = _solved_or_interpolated(chain)
    except OutOfReachError:
        return {"not_solved": np.array(True)}
    values["lacks_fourth_moments"] = np.array(lacks_fourth_moments(chain, values))
    if chain.has_one_current and not resolves_current(chain, float(values["conductivity"])):
        values["current_unresolved"] = np.array(True)
        del values["conductivity"]
        if chain.T_left != chain.T_right:
            del values["current"]
    if gibbs.has_independent_bonds(chain):
        values["s_N_local"] = gibbs.local_s(chain, values["temperature"])
        values["s_N_excess"] = values.get("s_N", np.nan) - values["s_N_local"]
    return values
