"""What is solved once for a point and shared by its seeds: the values to check against, and the slow modes."""

import contextlib
import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from noisychain.basics.array_types import Arrays
from noisychain.chain import Chain
from noisychain.exact import fourth_moments
from noisychain.exact.second_moments import OutOfReachError, SecondMoments
from noisychain.exact.slow_modes import SlowModes, slow_modes
from noisychain.lattice import centred_temperature
from noisychain.subjects.point import LinearFunction, Point

_MODE_PREFIX = "mode_"


def exact_values(moments: SecondMoments, functions: tuple[LinearFunction, ...] = ()) -> Arrays:
    """Every observable that is known exactly, under the name that its sampled twin has."""
    chain = moments.chain
    values: dict[str, Any] = {
        "temperature": centred_temperature(chain, moments.dt, moments.temperature),
        "current": moments.current,
        "conductivity": moments.conductivity,
        "energy_mean": chain.mean_energy,
    }
    if chain.is_gaussian or chain.T_left == chain.T_right:
        values |= {"s_N": moments.gaussian_s, "kurtosis": [3.0] * chain.N, "function_kurtosis": [3.0] * len(functions)}
    elif chain.sites <= fourth_moments.MAX_SITES:
        with contextlib.suppress(OutOfReachError):  # The second moments stand without them.
            fourth = fourth_moments.FourthMoments(moments)
            of_functions = [fourth.kurtosis(function.coefficients(chain)) for function in functions]
            values |= {"s_N": fourth.s, "kurtosis": fourth.momentum_kurtosis, "function_kurtosis": of_functions}
    if "kurtosis" in values:
        values["kurtosis_mean"] = np.mean(values["kurtosis"][1:-1])
    return {name: np.asarray(value) for name, value in values.items() if np.size(value)}


def needs_exact_solution(chain: Chain) -> bool:
    """Whether the chain cannot even be simulated without one: its bulk baths take their temperatures from it."""
    return not chain.flips and chain.gamma > 0


def groundwork(point: Point) -> Arrays:
    """Exact values at the point's dt (`_exact`) and at dt = 0 (`_continuous`), and what the kernel needs."""
    chain = point.chain
    try:
        continuous = exact_values(SecondMoments(chain))
        moments = SecondMoments(chain, point.dt)
    except OutOfReachError:
        if needs_exact_solution(chain):
            raise
        linear = np.linspace(chain.T_left, chain.T_right, chain.N)
        return {"bath_temperature": linear, "energy_mean_exact": np.array(chain.mean_energy)}
    result = {f"{name}_exact": value for name, value in exact_values(moments, point.functions).items()}
    result |= {
        f"{name}_continuous": continuous[name] for name in ("current", "conductivity", "s_N") if name in continuous
    }
    result["s_gaussian"] = np.array(moments.gaussian_s)
    result["bath_temperature"] = moments.bath_temperature
    if point.estimator == "martingale":
        result |= {_MODE_PREFIX + name: value for name, value in vars(slow_modes(moments)).items()}
    return result


def modes_in(solved: Mapping[str, NDArray[Any]]) -> SlowModes:
    if _MODE_PREFIX + "rates" not in solved:
        return SlowModes.none()
    return SlowModes(**{field.name: solved[_MODE_PREFIX + field.name] for field in dataclasses.fields(SlowModes)})
