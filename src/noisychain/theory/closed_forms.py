"""The paper's formulas for the infinite chain."""

import math
from functools import cache

import numpy as np

from noisychain.lattice import Array, cell_centres


def check_positive(**values: float) -> None:
    for name, value in values.items():
        if not 0 < value < math.inf:
            raise ValueError(f"{name} must be positive and finite, not {value}")


def conductivity(nu2: float, gamma: float, dim: int = 1) -> float:
    """κ = (1/γ) ∫ dy / (2 + ν̃² + √(ν̃²(4 + ν̃²))), with ν̃² = ν² + Σ 4 sin²(πy_i) over dim − 1 axes.

    Equations (1.3) and (5.1) of the paper. The noiseless chain has κ = ∞.
    """
    for name, value in (("nu2", nu2), ("gamma", gamma)):
        if not 0 <= value < math.inf:
            raise ValueError(f"{name} must be finite and at least 0, not {value}")
    if dim not in (1, 2, 3):
        raise ValueError(f"dim must be 1, 2 or 3, not {dim}")
    pinning, weights = np.array([nu2]), np.ones(1)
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
    """∫T̄² / (∫T̄)²: the limit of s_N without long-range correlations."""
    check_positive(T_left=T_left, T_right=T_right)
    return 1 + ((T_right - T_left) / (T_left + T_right)) ** 2 / 3


def s_infinity(T_left: float, T_right: float) -> float:
    """s_∞ = (4 T_l T_r + 5(T_r − T_l)²/3) / (T_l + T_r)², the flip model's limit of s_N."""
    return 2 * s_local_equilibrium(T_left, T_right) - 1


def linear_profile(T_left: float, T_right: float, cells: int) -> Array:
    """The stationary profile T̄ of equation (2.7), on equal cells."""
    return T_left + (T_right - T_left) * cell_centres(cells)


def energy_covariance(T_left: float, T_right: float, cells: int, *, long_range: bool = True) -> Array:
    """C = T̄² + (T_r − T_l)²(−Δ)⁻¹ of equation (3.5), averaged over pairs of equal cells.

    It is the limit of N·Cov(e_a, e_b), where e_a is the energy per site in cell a.
    """
    check_positive(T_left=T_left, T_right=T_right)
    q, difference = cell_centres(cells), T_right - T_left
    local = np.diag(cells * (linear_profile(T_left, T_right, cells) ** 2 + (difference / cells) ** 2 / 12))
    green = np.minimum.outer(q, q) - np.outer(q, q) - np.eye(cells) / (6 * cells)
    return local + difference**2 * green if long_range else local
