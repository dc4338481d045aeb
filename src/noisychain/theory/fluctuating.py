"""Nonlinear fluctuating hydrodynamics of a ring: H. Spohn, J. Stat. Phys. 154, 1191 (2014)."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from noisychain.basics.array_types import Array
from noisychain.model.chain import Chain

_KPZ_SQUARED = 0.38981  # ∫ f_KPZ².
_VANISHING = 1e-7


@dataclass(frozen=True)
class Hydrodynamics:
    """Each value can be had as an attribute, or by its name."""

    sound_speed: float
    lambda_sound: float
    lambda_heat: float
    R: Array
    G: Array
    stretch: float
    energy: float

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]


def _cumulants(chain: Chain) -> tuple[Array, Array, Array]:
    """The first three cumulants of a site's stretch and energy, averaged over the kinds of bond."""
    T = chain.T_left
    stretches, chances = chain.potentials.typical_stretches.table()
    tilted = np.where(chances > 0, chain.potentials.bond.sampled.potential(stretches), 0)
    values = np.array([stretches, tilted - chain.pressure * stretches])
    means = np.sum(values * chances, axis=2)
    values -= means[..., None]
    second = np.einsum("ikc,jkc,kc->ij", values, values, chances) / len(chances)
    third = np.einsum("ikc,jkc,lkc,kc->ijl", values, values, values, chances) / len(chances)
    second[1, 1] += T**2 / 2  # The kinetic energy's.
    third[1, 1, 1] += T**3
    return means.mean(axis=1) + np.array([0, T / 2]), second, third


def _pressure_derivatives(chain: Chain, second: Array, third: Array) -> tuple[Array, Array]:
    """The gradient and the Hessian of P in the stretch and the energy, by way of their conjugates P/T and 1/T."""
    T, P = chain.T_left, chain.pressure
    inverse = np.linalg.inv(second)
    in_conjugates = np.array([T, -P * T])
    gradient = -inverse @ in_conjugates
    curvature = T**2 * np.array([[0, -1], [-1, 2 * P]]) - np.tensordot(gradient, third, 1)
    return gradient, inverse @ curvature @ inverse


def has_sound(chain: Chain) -> bool:
    """Whether a ring conserves both its stretch and its momentum."""
    return conserves_momentum(chain) and not chain.period


def conserves_momentum(chain: Chain) -> bool:
    return not chain.is_pinned and (chain.noise.on_pairs or not chain.gamma)


@lru_cache(maxsize=4096)
def sound_speed(chain: Chain) -> float:
    """Of a ring that is unpinned, and whose stretches are no angles. Where its sites differ, it is approximate."""
    _, second, third = _cumulants(chain)
    (by_stretch, by_energy), _ = _pressure_derivatives(chain, second, third)
    return math.sqrt((chain.pressure * by_energy - by_stretch) / chain.site_masses.mean())


def why_not_covered(chain: Chain) -> str | None:
    if not chain.is_ring:
        return "it needs a ring, with ends periodic"
    if chain.longest_bond > 1:
        return "it needs bonds between nearest neighbours only"
    if chain.is_pinned:
        return "pinning destroys the momentum"
    if not conserves_momentum(chain):
        return "flips destroy the momentum"
    if chain.period:
        return f"the stretches of bond {chain.bond} are angles, and so are not conserved"
    if np.ptp(chain.site_masses):
        return "it needs equal masses"
    if chain.potentials.bond.sampled.rows > 1:
        return "it needs equal bonds"
    return None


def _is_integrable(chain: Chain) -> bool:
    """V″ is linear in V′ only for Toda's bond and the harmonic one."""
    bond = chain.potentials.bond.sampled
    stretches, chances = chain.potentials.typical_stretches.table()
    likely = stretches[chances > 1e-3 * chances.max()]
    tensions = bond.tension(np.linspace(likely.min(), likely.max(), 50)[None])[0]
    rises = np.diff(tensions)
    misfit = np.polynomial.Polynomial.fit(tensions[:-1], rises, 1)(tensions[:-1]) - rises
    return not chain.gamma and bool(np.abs(misfit).max() < _VANISHING * np.abs(rises).max())


def fluctuating_hydrodynamics(chain: Chain) -> Hydrodynamics:
    """The sound speed, the normal modes, their couplings and the widths of their peaks, by quadrature.

    The Euler currents of the stretch, the velocity u and the energy are (−u, P/m, uP). R diagonalises their Jacobian
    to (−c, 0, c), and gives each mode the variance 1. With H^i the Hessian of current i,

        G^a = ½ Σ_i R_ai·(R⁻¹)ᵀ H^i R⁻¹,   λ_s = 2√2·|G¹₁₁|,   λ_h = 2√3·Γ(⅓)·0.38981·(G⁰₁₁)²/(λ_s²·c)^(1/3).

    At long times a sound peak has the KPZ shape and the width (λ_s·t)^(2/3). The heat peak is the Lévy distribution
    whose Fourier transform is exp(−λ_h·|k|^(5/3)·t).

    Args:
        chain: An unpinned ring with equal masses and bonds, and no flips. Any other raises ValueError.

    Returns:
        `sound_speed`, `lambda_sound`, `lambda_heat`, `R`, `G`, and the mean `stretch` and `energy`, as attributes or
        by name. The modes are in the order left-moving sound, heat, right-moving sound, so G¹₁₁ is `G[2, 2, 2]`.
        The two λ are NaN where those shapes do not hold: if G¹₁₁ = 0, as for an even V at no pressure, and for
        Toda's bond without noise.

    Example:
        >>> ring = Chain(N=64, gamma=0, ends="periodic", T=0.5, pressure=1, bond="fput", alpha=2, beta=1)
        >>> constants = fluctuating_hydrodynamics(ring)
        >>> round(constants.sound_speed, 4), round(constants.lambda_sound, 4)
        (1.4547, 0.6747)
    """
    chain = Chain.model_validate(chain)
    if reason := why_not_covered(chain):
        raise ValueError(f"fluctuating hydrodynamics does not cover this chain: {reason}")
    mass, c = float(chain.site_masses[0]), sound_speed(chain)
    means, second, third = _cumulants(chain)
    (by_stretch, by_energy), hessian = _pressure_derivatives(chain, second, third)
    even = np.ix_([0, 2], [0, 2])  # The stretch and the energy.

    covariance = np.diag([0, chain.T_left / mass, 0])
    covariance[even] = second
    R = np.array([[by_stretch, -mass * c, by_energy], [chain.pressure, 0, 1], [by_stretch, mass * c, by_energy]])
    R /= np.sqrt(np.diag(R @ covariance @ R.T))[:, None]

    hessians = np.zeros((3, 3, 3))
    hessians[1][even] = hessian / mass
    hessians[1, 1, 1] = -by_energy  # P is taken at the internal energy, e − m·u²/2.
    hessians[2, 1] = hessians[2, :, 1] = by_stretch, 0, by_energy
    inverse = np.linalg.inv(R)
    G = np.einsum("ai,jb,ijk,kc->abc", R, inverse, hessians, inverse) / 2

    of_sound = of_heat = math.nan
    if abs(G[2, 2, 2]) > _VANISHING * c and not _is_integrable(chain):
        of_sound = 2 * math.sqrt(2) * abs(float(G[2, 2, 2]))
        of_heat = 2 * math.sqrt(3) * math.gamma(1 / 3) * _KPZ_SQUARED * float(G[1, 2, 2]) ** 2
        of_heat /= (of_sound**2 * c) ** (1 / 3)
    return Hydrodynamics(c, of_sound, of_heat, R, G, *means.tolist())
