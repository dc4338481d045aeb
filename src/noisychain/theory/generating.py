"""The scaled cumulant generating function of the energy profile: the Legendre transform of the rate function V."""

import math

import numpy as np
import scipy
from numpy.typing import ArrayLike

from noisychain.basics.array_types import Array
from noisychain.theory.closed_forms import check_temperatures
from noisychain.theory.profiles import checked_profile

_LOG_SLOPES = np.linspace(-30, 12, 85)  # Of F at the cold end, over the linear profile's.


def check_field(h: ArrayLike, T_left: float, T_right: float) -> Array:
    """The field as values on cells. It is refused where it could make the mean infinite."""
    values = checked_profile(np.atleast_1d(h), "the field h", positive=False)
    hottest = max(T_left, T_right)
    if values.max() * hottest >= 1:
        raise ValueError(
            f"the field h reaches {values.max():.4g}, and must stay below 1/max(T_left, T_right) = {1 / hottest:.4g}: "
            "rare histories bring the hot bath's temperature to any site, and can make ⟨exp Σ h·E⟩ infinite"
        )
    return values


def _shoot(log_slope: float, h: list[float], cold: float, hot: float) -> tuple[float, float]:
    """Follow a stationary F from the cold end. Returns by how much it overshoots, and the functional's value.

    Within a cell F′ is proportional to 1 − hF, and F′ is continuous between cells.
    """
    F = cold
    slope = math.exp(log_slope) * (hot - cold)
    total = 0.0
    for cell, field in enumerate(h):
        if hot <= F:
            return F - hot + (len(h) - cell) / len(h), math.nan
        rate = slope / (1 - field * F)
        total += math.log(rate / (hot - cold))
        exponent = min(max(-field * rate / len(h), -50), 50)
        F += slope / len(h) * (math.expm1(exponent) / exponent if exponent else 1)
        slope = max(slope * math.exp(exponent), 1e-300)
    return F - hot, total / len(h)


def generating_function(h: ArrayLike, T_left: float, T_right: float, *, long_range: bool = True) -> float:
    """The paper's limit of log⟨exp Σ h(x)·E_x⟩ / N, for the flip model.

        Λ(h) = the largest ∫ log(F′/(T_r − T_l)) − log(1 − hF) dx,    over monotone F from T_l to T_r.

    Args:
        h: A number, or values on equal cells of [0, 1]. It must stay below 1/max(T_left, T_right).
        T_left, T_right: The temperatures of the two baths.
        long_range: False keeps F linear. That is local equilibrium, and the self-consistent model's limit.

    Returns:
        Λ(h), exact for a field that is constant within each cell.

    Example:
        >>> round(generating_function(-1, 8, 1), 5), round(generating_function(-1, 8, 1, long_range=False), 5)
        (-1.53773, -1.62696)
    """
    check_temperatures(T_left, T_right)
    values = check_field(h, T_left, T_right)
    cold, hot = sorted((T_left, T_right))
    if not long_range or hot - cold < 1e-9 * hot:
        return _local_equilibrium(values, T_left, T_right)
    from_cold = (values if T_left < T_right else values[::-1]).tolist()

    def overshoot(log_slope: float) -> float:
        return _shoot(log_slope, from_cold, cold, hot)[0]

    # The functional is not concave, so every stationary F is a candidate.
    too_steep = np.array([overshoot(log_slope) > 0 for log_slope in _LOG_SLOPES])
    candidates = []
    for index in np.flatnonzero(too_steep[1:] != too_steep[:-1]):
        root = scipy.optimize.brentq(overshoot, _LOG_SLOPES[index], _LOG_SLOPES[index + 1], xtol=1e-13)
        candidates.append(_shoot(root, from_cold, cold, hot)[1])
    if not np.isfinite(candidates).any():
        raise ArithmeticError("the generating function did not converge: the field spans too many orders of magnitude")
    return float(np.nanmax(candidates))


def _local_equilibrium(h: Array, T_left: float, T_right: float) -> float:
    """−∫ log(1 − hT̄), by Gauss's rule in each cell."""
    nodes, weights = np.polynomial.legendre.leggauss(max(4, 128 // len(h)))
    x = np.add.outer(np.arange(len(h)), (nodes + 1) / 2) / len(h)
    temperature = T_left + (T_right - T_left) * x
    return float(-np.mean(np.log1p(-h[:, None] * temperature) @ weights) / 2)
