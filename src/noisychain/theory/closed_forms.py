"""The paper's formulas for the infinite chain."""

import math
from functools import cache

import numpy as np

from noisychain.basics.array_types import Array
from noisychain.model.lattice import cell_centres


def check_positive(**values: float) -> None:
    for name, value in values.items():
        if not 0 < value < math.inf:
            raise ValueError(f"{name} must be positive and finite, not {value}")


def check_temperatures(T_left: float, T_right: float) -> None:
    """One bath may be at temperature 0."""
    for name, value in (("T_left", T_left), ("T_right", T_right)):
        if not 0 <= value < math.inf:
            raise ValueError(f"{name} must be finite and at least 0, not {value}")
    if T_left == T_right == 0:
        raise ValueError("T_left and T_right must not both be 0")


def conductivity(nu2: float, gamma: float, dim: int = 1) -> float:
    """The heat conductivity of the infinite crystal: equations (1.3) and (5.1) of the paper.

        κ = (1/γ) ∫ dy / (2 + ν̃² + √(ν̃²(4 + ν̃²))),    ν̃² = ν² + Σ 4 sin²(πy_i) over dim − 1 axes.

    Args:
        nu2: The pinning ν².
        gamma: The bulk noise γ.
        dim: 1, 2 or 3.

    Returns:
        κ, the same for both models. The noiseless chain has κ = ∞.

    Example:
        >>> conductivity(nu2=0, gamma=0.1)
        5.0
    """
    for name, value in (("nu2", nu2), ("gamma", gamma)):
        if not 0 <= value < math.inf:
            raise ValueError(f"{name} must be finite and at least 0, not {value}")
    if dim not in (1, 2, 3):
        raise ValueError(f"dim must be 1, 2 or 3, not {dim}")
    pinning = np.array([nu2])
    weights = np.ones(1)
    for _ in range(int(dim) - 1):
        y, dy = _half_zone_rule()
        pinning = np.add.outer(pinning, 4 * np.sin(np.pi * y) ** 2).ravel()
        weights = np.outer(weights, dy).ravel()
    integral = float(np.sum(weights / (2 + pinning + np.sqrt(pinning * (4 + pinning)))))
    return integral / gamma if gamma else math.inf


@cache
def _half_zone_rule() -> tuple[Array, Array]:
    """Gauss nodes on [0, ½], crowded towards the cusp that the unpinned integrand has at 0."""
    nodes, weights = np.polynomial.legendre.leggauss(64)
    root = (nodes + 1) / 2
    return root**2 / 2, weights * root


def s_local_equilibrium(T_left: float, T_right: float) -> float:
    """The limit of s_N = N·Var(H)/⟨H⟩² without long-range correlations: ∫T̄² / (∫T̄)², with T̄ linear.

    Args:
        T_left, T_right: The temperatures of the two baths.

    Returns:
        The limit that the self-consistent model reaches. It is 1 at equal temperatures.

    Example:
        >>> round(s_local_equilibrium(8, 1), 4)
        1.2016
    """
    check_temperatures(T_left, T_right)
    return 1 + ((T_right - T_left) / (T_left + T_right)) ** 2 / 3


def s_infinity(T_left: float, T_right: float) -> float:
    """The flip model's limit of s_N = N·Var(H)/⟨H⟩², from section 4 of the paper.

        s_∞ = (4 T_l T_r + 5(T_r − T_l)²/3) / (T_l + T_r)²

    Args:
        T_left, T_right: The temperatures of the two baths.

    Returns:
        s_∞, which depends on neither the pinning nor the noise.

    Example:
        >>> round(s_infinity(8, 1), 4)
        1.4033
    """
    return 2 * s_local_equilibrium(T_left, T_right) - 1


def linear_profile(T_left: float, T_right: float, cells: int) -> Array:
    """The stationary profile T̄(x) = T_l + (T_r − T_l)·x of equation (2.7).

    Args:
        T_left, T_right: The temperatures of the two baths.
        cells: The number of equal cells of [0, 1].

    Returns:
        T̄ at the centre of each cell.

    Example:
        >>> linear_profile(8, 1, cells=2)
        array([6.25, 2.75])
    """
    if not (cells >= 1 and cells % 1 == 0):
        raise ValueError(f"cells must be a whole number above 0, not {cells}")
    return T_left + (T_right - T_left) * cell_centres(cells)


def energy_covariance(T_left: float, T_right: float, cells: int, *, long_range: bool = True) -> Array:
    """The covariance of the energy profile, C = T̄² + (T_r − T_l)²(−Δ)⁻¹: equation (3.5).

    Args:
        T_left, T_right: The temperatures of the two baths.
        cells: The number of equal cells of [0, 1].
        long_range: False leaves out the second term, as local equilibrium does.

    Returns:
        The limit of N·Cov(e_a, e_b) by cell and cell, where e_a is the energy per site in cell a.

    Example:
        Over the whole chain, it gives s_∞.

        >>> print(round(energy_covariance(8, 1, cells=4).mean() / 4.5**2, 4))
        1.4033
    """
    check_temperatures(T_left, T_right)
    q = cell_centres(cells)
    difference = T_right - T_left
    local = np.diag(cells * (linear_profile(T_left, T_right, cells) ** 2 + (difference / cells) ** 2 / 12))
    green = np.minimum.outer(q, q) - np.outer(q, q) - np.eye(cells) / (6 * cells)
    return local + difference**2 * green if long_range else local
