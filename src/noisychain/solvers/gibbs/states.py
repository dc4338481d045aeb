"""The Gibbs state of any one-dimensional chain or ring, at a temperature for each site."""

from functools import lru_cache

import numpy as np
from threadpoolctl import threadpool_limits

from noisychain.basics.array_types import Array
from noisychain.model.chain import Chain
from noisychain.solvers.gibbs.base import GibbsState, NotDrawnError
from noisychain.solvers.gibbs.pinned import InPeriodicWells, InWindows
from noisychain.solvers.gibbs.unpinned import Unpinned


@lru_cache(maxsize=2)
def _state(chain: Chain, temperature: bytes) -> GibbsState:
    onsite = chain.potentials.onsite
    kind = Unpinned if not chain.is_pinned else InPeriodicWells if onsite and onsite.period else InWindows
    try:
        with threadpool_limits(1):  # The last bits must not depend on the number of threads.
            return kind(chain, np.frombuffer(temperature))
    except ValueError as error:
        raise NotDrawnError(str(error) if isinstance(error, NotDrawnError) else f"its bond {error}") from None


def gibbs_state(chain: Chain, temperature: Array | float) -> GibbsState:
    """Raises NotDrawnError. A ring without pinning has no length, so its positions leave out the closing bond."""
    return _state(chain, np.full(chain.N, temperature, float).tobytes())
