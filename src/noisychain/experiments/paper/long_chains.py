"""Chains far longer than any that is simulated, solved without sampling to see where a quantity goes as N → ∞."""

import numpy as np
from pydantic import Field

from noisychain.basics.array_types import Arrays
from noisychain.basics.validation import Count
from noisychain.experiments.interface import REFERENCES, Calculation, Point
from noisychain.experiments.paper.plan import solver_seconds
from noisychain.model.chain import MAX_SITES, Chain
from noisychain.solvers.limits import OutOfReachError
from noisychain.solvers.second_moments import SecondMoments
from noisychain.solvers.values import closure_s, gaussian_cell_covariance
from noisychain.theory import profile_measures
from noisychain.theory.relaxation import boundary_length

_SIZES = 4
_BOUNDARY_LENGTHS = 32  # In the longest chain, if that is affordable.
_TYPICAL_N = 256  # The boundary length hardly depends on N.
# Limits on N·√(cross-section) that keep a solution to seconds.
_MOST_FOR_SECOND_MOMENTS = 2048
_MOST_FOR_FOURTH_MOMENTS = 512


class LongChain(Point):
    dt: float = Field(0.0, exclude=True)
    closure: bool = False
    """Also find the flip chain's closure."""
    cells: Count = 1
    """Also find the Gaussian state's covariance between so many cells."""


def long_chains(chain: Chain, *, closure: bool = False, cells: int = 1) -> list[LongChain]:
    """Sizes that double. They do not depend on the chain's own N, so a whole series shares them."""
    if not chain.in_paper or not chain.gamma or chain.T_left == chain.T_right:
        return []  # No claim about these is extrapolated.
    most: float = _MOST_FOR_FOURTH_MOMENTS if closure or cells > 1 else _MOST_FOR_SECOND_MOMENTS
    if chain.bath_gamma != chain.gamma:
        most = min(most, _MOST_FOR_SECOND_MOMENTS / 2) / (2 if closure else 1)
    most /= chain.cross_section**0.5
    sample = chain.replace(N=min(_TYPICAL_N, MAX_SITES // chain.cross_section))
    wanted = max(most / 2, _BOUNDARY_LENGTHS * boundary_length(sample))
    sizes = [cells * 4]
    while sizes[-1] < wanted and 2 * sizes[-1] <= most:
        sizes.append(2 * sizes[-1])
    if len(sizes) < _SIZES:
        return []
    if not closure:  # Both models have these second moments, and the Gaussian state is the self-consistent one.
        chain = chain.replace(model="self_consistent")
    return [LongChain(chain=chain.replace(N=N), closure=closure, cells=cells) for N in sizes[-_SIZES:]]


def long_chain_values(point: LongChain) -> Arrays:
    """Nothing, if the solver loses its accuracy on this chain."""
    chain = point.chain
    try:
        moments = SecondMoments(chain)
    except OutOfReachError:
        return {}
    values = {
        "conductivity": np.array(moments.conductivity),
        "temperature_slope": profile_measures.relative_slope(chain, moments.temperature),
        "distance_from_linear": profile_measures.distance_from_linear(chain, moments.temperature),
        "s_N": np.array(closure_s(moments) if point.closure else moments.gaussian_s),
    }
    if point.cells > 1:
        covariance = gaussian_cell_covariance(moments, point.cells)
        values["long_range_amplitude"] = profile_measures.long_range_amplitude(chain, covariance)
    return values


class LongChains(Calculation):
    name = "exact"
    point = LongChain
    solvers = {REFERENCES: long_chain_values}
    solver_seconds = staticmethod(solver_seconds)
