"""The key `times`, which several experiments share."""

import math
from fractions import Fraction
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator

from noisychain.basics.ranges import Range, expanded
from noisychain.basics.validation import NonNegative, as_plain_list


def _listed(given: Any) -> list[Any]:
    parts = [expanded(part, whole=False) if isinstance(part, dict) else [part] for part in as_plain_list(given)]
    return [time for part in parts for time in part]


def _as_meant(times: tuple[float, ...]) -> tuple[float, ...]:
    """Times that come from single precision, each as the simplest fraction within its rounding."""
    if not all(time < 1e30 and float(np.float32(time)) == time for time in times):
        return times
    if all((time * 1024).is_integer() for time in times):  # These have not been rounded.
        return times
    nearest = ([float(Fraction(time).limit_denominator(10**digits)) for digits in range(7)] for time in times)
    return tuple(
        next((each for each in fractions if math.isclose(each, time, rel_tol=2**-22)), time)
        for time, fractions in zip(times, nearest, strict=True)
    )


Times = Annotated[
    tuple[NonNegative, ...],
    BeforeValidator(_listed, json_schema_input_type=float | Range | list[float | Range]),
    AfterValidator(lambda times: tuple(sorted(set(_as_meant(times))))),
]
