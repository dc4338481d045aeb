"""The key `dt`. Its automatic value depends on the chain alone, so that a longer run continues a shorter one."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

from pydantic import PlainSerializer, WrapValidator

from noisychain.basics.naming import number_text
from noisychain.basics.validation import Positive

AUTO: Any = "auto"
USUAL_STEP = 0.25  # For an experiment with no rule of its own. Tables show any other.


def _auto_or_positive(given: Any, as_positive: Callable[[Any], float]) -> Any:
    return given if isinstance(given, str) and given == AUTO else as_positive(given)


TimeStep = Annotated[
    Positive,
    WrapValidator(_auto_or_positive, json_schema_input_type=Positive | Literal["auto"]),
    PlainSerializer(lambda step: step),
]


def too_coarse(dt: float, better: float) -> str:
    return f"dt = {dt:g} is too coarse for this chain; dt: {number_text(better)} would do"
