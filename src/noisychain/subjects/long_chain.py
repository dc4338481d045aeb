"""Chains far longer than any that is simulated, solved without sampling to see where a quantity goes as N → ∞."""

from noisychain.basics.validation import Count, Frozen
from noisychain.chain import MAX_SITES, Chain
from noisychain.theory.relaxation import boundary_length

_SIZES = 4
_BOUNDARY_LENGTHS = 32  # In the longest chain, if that is affordable.
_TYPICAL_N = 256  # The boundary length hardly depends on N.
# Limits on N·√(cross-section) that keep a solution to seconds.
_MOST_FOR_SECOND_MOMENTS = 2048
_MOST_FOR_FOURTH_MOMENTS = 512


class LongChain(Frozen):
    chain: Chain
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
