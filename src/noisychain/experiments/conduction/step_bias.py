"""What a step can leave in a result that mixes runs at dt and at dt/2, where no exact value removes it."""

import math

from noisychain.experiments.conduction.point import ConductionPoint, heating
from noisychain.experiments.frequencies import hot_frequency

# Relative biases over turn², where the hottest spring turns by `turn` in one step. docs/precision.md has the data.
_SIZES = {"current": 0.03, "conductivity": 0.03, "s_N": 0.02, "s_N_excess": 0.02}
_SIZE_OF_OTHERS = 0.01


def allowance(point: ConductionPoint, name: str, weight: float) -> float:
    """As a share of the result, which is `weight` times that at dt plus the rest times that at dt/2.

    The weight −1/3 cancels the term in dt², and leaves that in dt⁴.
    """
    turn = hot_frequency(point.chain) * point.dt
    is_current = name in ("current", "conductivity")
    size = _SIZES.get(name, _SIZE_OF_OTHERS)
    second_order = size * turn**2
    # Heat from the bulk leaves through both ends, and so hardly changes the mean current.
    fourth_order = math.hypot(size * turn**4 / 2, heating(point.chain, turn) / (4 if is_current else 1))
    return math.hypot(second_order * (1 + 3 * weight) / 4, fourth_order * (1 + 15 * weight) / 16)
