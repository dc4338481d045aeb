"""The exact values that a point's results are checked against and corrected with. No simulation waits for them."""

import contextlib
from typing import Any

import numpy as np

from noisychain.basics.array_types import Arrays
from noisychain.exact import fourth_moments
from noisychain.exact.second_moments import OutOfReachError, SecondMoments
from noisychain.lattice import centred_temperature
from noisychain.subjects.point import LinearFunction, Point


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


def references(point: Point) -> Arrays:
    """Exact values at the point's dt (`_exact`) and at dt = 0 (`_continuous`)."""
    chain = point.chain
    try:
        continuous = exact_values(SecondMoments(chain))
        moments = SecondMoments(chain, point.dt)
    except OutOfReachError:
        return {"energy_mean_exact": np.array(chain.mean_energy)}
    result = {f"{name}_exact": value for name, value in exact_values(moments, point.functions).items()}
    for name in ("current", "conductivity", "s_N"):
        if name in continuous:
            result[f"{name}_continuous"] = continuous[name]
    result["s_gaussian"] = np.array(moments.gaussian_s)
    return result
