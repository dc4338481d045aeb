"""What a point's jobs need before they can start. It is solved once, and shared by the seeds."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from noisychain.basics.array_types import Arrays
from noisychain.exact.cumulant_terms import CumulantTerms, cumulant_terms
from noisychain.exact.second_moments import SecondMoments
from noisychain.exact.slow_modes import SlowModes, slow_modes
from noisychain.subjects.point import Point
from noisychain.subjects.solver_limits import OutOfReachError, needs_exact_solution

_MODE_PREFIX = "mode_"
_TERM_PREFIX = "term_"


def groundwork(point: Point) -> Arrays:
    """The temperature of each layer's bath, or of its starting state, and the estimator's forms."""
    chain = point.chain
    try:
        moments = SecondMoments(chain, point.dt)
    except OutOfReachError:
        if needs_exact_solution(chain):
            raise
        return {"bath_temperature": np.linspace(chain.T_left, chain.T_right, chain.N)}
    result = {"bath_temperature": moments.bath_temperature}
    if point.estimator == "martingale":
        result |= {_MODE_PREFIX + name: value for name, value in vars(slow_modes(moments)).items()}
    if point.estimator == "closure":
        result |= {_TERM_PREFIX + name: value for name, value in cumulant_terms(moments)._asdict().items()}
    if point.estimator == "mixture":
        result["covariance"] = moments.full_matrix()
    return result


def modes_in(solved: Mapping[str, NDArray[Any]]) -> SlowModes:
    if _MODE_PREFIX + "rates" not in solved:
        return SlowModes.none()
    return SlowModes(**{field.name: solved[_MODE_PREFIX + field.name] for field in dataclasses.fields(SlowModes)})


def terms_in(solved: Mapping[str, NDArray[Any]]) -> CumulantTerms:
    if _TERM_PREFIX + "closure" not in solved:
        return CumulantTerms.none()
    return CumulantTerms(*(solved[_TERM_PREFIX + name] for name in CumulantTerms._fields))
