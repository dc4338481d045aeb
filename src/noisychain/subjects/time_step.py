"""Which time step suits a chain. It depends on the chain alone, so that a longer run continues a shorter one."""

import math
from collections.abc import Callable
from typing import Annotated, Any, Literal

from pydantic import PlainSerializer, WrapValidator

from noisychain.basics.validation import Positive
from noisychain.chain import Chain

AUTO: Any = "auto"
USUAL_STEP = 0.25
USUAL_ENSEMBLE_STEP = 0.0625
# The most that an oscillation may turn in one step, in radians, and the most that friction·dt may be.
LARGEST_TURN = 0.625
LARGEST_DAMPING = 0.32


def _auto_or_positive(given: Any, as_positive: Callable[[Any], float]) -> Any:
    return given if isinstance(given, str) and given == AUTO else as_positive(given)


TimeStep = Annotated[
    Positive,
    WrapValidator(_auto_or_positive, json_schema_input_type=Positive | Literal["auto"]),
    PlainSerializer(lambda step: step),
]


def halved_until(step: float, limit: float) -> float:
    """Halving keeps steps exact in binary, and gives similar chains the same one."""
    while step > limit:
        step /= 2
    return step


def coarsest_step(chain: Chain) -> float:
    """Up to this step, the biases that no exact value removes are small, and go as dt²."""
    return min(LARGEST_TURN / math.sqrt(chain.nu2 + 4), LARGEST_DAMPING / max(chain.gamma, chain.bath_gamma))


def automatic_step(chain: Chain) -> float:
    return halved_until(USUAL_STEP, coarsest_step(chain))


def coarsest_ensemble_step(chain: Chain) -> float:
    """Nothing corrects an ensemble, so its step must keep the bias of the diffusion constants under 1 %."""
    return min(LARGEST_TURN / 4 / math.sqrt(chain.nu2 + 4), LARGEST_DAMPING / 2 / max(chain.gamma, chain.bath_gamma))


def automatic_ensemble_step(chain: Chain) -> float:
    return halved_until(USUAL_ENSEMBLE_STEP, coarsest_ensemble_step(chain))
