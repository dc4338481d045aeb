"""The weights of an uneven ring's bonds, which take the slow diffusion of heat out of its current.

Any J_w = Σ w_k·j_k with Σ w_k = N has the same κ, since it differs from J by the time derivative of a bounded energy.
But κ(t) first levels off near the mean of w_k²·κ_k, and falls to κ only as heat diffuses across the unevenness. If each
weight is its bond's resistance, w_k = κ/κ_k, that first plateau is already κ. These are also the weights for which
the heat ∫J_w varies least, and so they are measured. Neighbouring bonds may share a weight, as a *cell*.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from noisychain.basics.array_types import Array, Indices
from noisychain.experiments.equilibrium.green_kubo.point import GreenKuboPoint
from noisychain.model.chain import Chain

_MOST_CELLS = 256
_NEARLY_EVEN = 0.25  # The `spread` up to which no heat need cross a cell.


def _constants(chain: Chain) -> Array:
    """The masses and all else that may vary along the ring, by site."""
    terms = chain.potentials.bond, chain.potentials.onsite
    own = [term.own[-chain.N :] for term in terms if term and term.rows > 1]
    if chain.longest_bond > 1 and (term := chain.lattice.springs[0].term).rows > 1:
        own += list(term.own.reshape(chain.longest_bond, chain.N, -1)[1:])
    return np.column_stack([chain.site_masses, *own])


@lru_cache(maxsize=64)
def spread(chain: Chain) -> float:
    """Roughly the relative range of the local κ: that of any constant, times 1 + U″/V″ for a narrow band."""
    springs, pins = chain.potentials.curvatures
    constants = np.column_stack([_constants(chain), springs[1:], pins])
    constants = constants[:, np.ptp(constants, axis=0) > 0]
    with np.errstate(all="ignore"):
        ranges = np.ptp(constants, axis=0) / np.abs(constants).min(axis=0)
        return float(ranges.max(initial=0) * (1 + np.abs(pins).max() / np.abs(springs).min()))


@lru_cache(maxsize=64)
def period(chain: Chain) -> int:
    """The sites after which the ring repeats."""
    constants = _constants(chain)
    divisors = (size for size in range(1, chain.N + 1) if chain.N % size == 0)
    return next(size for size in divisors if np.array_equal(constants, np.roll(constants, size, axis=0)))


def needs_weights(point: GreenKuboPoint) -> bool:
    return point.expects_plateau and period(point.chain) > 1


def cells(chain: Chain) -> Indices:
    """Each bond's cell. Bonds that are whole periods apart share theirs."""
    sites = period(chain)
    return np.arange(chain.N) % sites * min(sites, _MOST_CELLS) // sites


def by_bond(chain: Chain, weights: Array) -> Array:
    """The weights by bond and weighting, from those by weighting and cell."""
    return weights.T[cells(chain)]


def least_variance(chain: Chain, covariance: Array) -> Array:
    """The weights w ∝ L⁻¹·n, where L is the covariance of the cells' heats, and n counts their bonds."""
    counts = np.bincount(cells(chain))
    rounding = 1e-12 * np.trace(covariance) * np.eye(len(counts))
    weights = np.linalg.solve(covariance + rounding, counts)
    return np.asarray(weights * chain.N / (weights @ counts))


def _cell_length(chain: Chain, *, is_weighted: bool) -> int:
    return math.ceil(period(chain) / _MOST_CELLS) if is_weighted else period(chain)


def share_within_cells(chain: Chain, *, is_weighted: bool) -> float:
    """spread²/12, the variance of the local κ: how high a nearly even ring's first plateau may lie."""
    is_ignored = _cell_length(chain, is_weighted=is_weighted) > 1 and spread(chain) < _NEARLY_EVEN
    return spread(chain) ** 2 / 12 if is_ignored else 0


def crossing_time(chain: Chain, conductivity: Any, *, is_weighted: bool) -> Any:
    """ℓ²/2κ, in which heat diffuses across a cell of ℓ sites, or across a whole period if there are no weights.

    No weight helps within a cell, so an earlier plateau may be a shelf. Strong noise leaves one even at ℓ = 1, until
    the kinetic and the potential energies have mixed. Only a uniform harmonic ring is known to have none.
    """
    if chain.is_harmonic and period(chain) == 1:
        return 0 * conductivity
    length = 1 if spread(chain) < _NEARLY_EVEN else _cell_length(chain, is_weighted=is_weighted)
    with np.errstate(divide="ignore"):
        return length**2 / (2 * np.abs(conductivity))
