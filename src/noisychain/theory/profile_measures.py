"""Numbers that say how far a finite chain's profiles are from the paper's. The site or cells are the last axes."""

import numpy as np

from noisychain.basics.array_types import Array
from noisychain.model.chain import Chain
from noisychain.model.lattice import cell_centres
from noisychain.theory.closed_forms import energy_covariance, linear_profile


def _difference(chain: Chain) -> float:
    return chain.T_right - chain.T_left or np.nan


def relative_slope(chain: Chain, temperature: Array) -> Array:
    """The slope of the line fitted to a temperature profile, over T_right − T_left."""
    position = cell_centres(chain.N) - 0.5
    return np.asarray(temperature @ position / (position @ position) / _difference(chain))


def distance_from_linear(chain: Chain, temperature: Array) -> Array:
    """The mean of |T − T̄|, over |T_right − T_left|."""
    line = linear_profile(chain.T_left, chain.T_right, chain.N)
    return np.asarray(np.abs((temperature - line) / _difference(chain)).mean(axis=-1))


def long_range_amplitude(chain: Chain, covariance: Array) -> Array:
    """The multiple of ΔT²(−Δ)⁻¹ that best fits the covariance of cells that share no bond."""
    cells = covariance.shape[-1]
    apart = np.triu_indices(cells, 2)
    shape = energy_covariance(chain.T_left, chain.T_right, cells)[apart]
    return np.asarray(covariance[..., *apart] @ shape / (shape @ shape or np.nan))
