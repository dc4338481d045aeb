"""The order in which a noise's events are applied within a step. Kernels, twins and the exact solver all follow it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisychain.model.noises.base import Noise


class Stage(NamedTuple):
    """Sites or pairs that do not overlap, so that their order does not matter."""

    first_sites: NDArray[np.intp]
    share: float  # Of the time step.


def stages_around_baths(noise: Noise, sites: int) -> tuple[list[Stage], list[Stage]]:
    """Those before the two end baths act, and those after.

    Overlapping pairs do not commute. Taking them in one order and then in reverse keeps the step's bias at dt².
    """
    if not noise.on_pairs:
        return [Stage(np.arange(1, sites - 1), 1)], []
    even = Stage(np.arange(0, sites - 1, 2), 0.5)
    odd = Stage(np.arange(1, sites - 1, 2), 0.5)
    return [even, odd], [odd, even]
