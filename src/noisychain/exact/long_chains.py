"""The values of one long chain, in continuous time."""

import numpy as np

from noisychain.basics.array_types import Arrays
from noisychain.exact.references import closure_s, gaussian_cell_covariance
from noisychain.exact.second_moments import SecondMoments
from noisychain.subjects.long_chain import LongChain
from noisychain.subjects.solver_limits import OutOfReachError
from noisychain.theory import profile_measures


def long_chain_values(subject: LongChain) -> Arrays:
    """Nothing, if the solver loses its accuracy on this chain."""
    chain = subject.chain
    try:
        moments = SecondMoments(chain)
    except OutOfReachError:
        return {}
    values = {
        "conductivity": np.array(moments.conductivity),
        "temperature_slope": profile_measures.relative_slope(chain, moments.temperature),
        "distance_from_linear": profile_measures.distance_from_linear(chain, moments.temperature),
        "s_N": np.array(closure_s(moments) if subject.closure else moments.gaussian_s),
    }
    if subject.cells > 1:
        covariance = gaussian_cell_covariance(moments, subject.cells)
        values["long_range_amplitude"] = profile_measures.long_range_amplitude(chain, covariance)
    return values
