"""Text that names a value in the same way in every process and release."""

import hashlib
import json
import math
from typing import Any


def digest(value: Any) -> str:
    """A hash of JSON-like data that is the same in every process and release."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def number_text(value: float) -> str:
    """The shortest text that reads back as `value`, without a trailing `.0`."""
    return repr(float(value)).removesuffix(".0")


def with_error(value: float, error: float) -> str:
    """`value ± error`, both rounded to two digits of the error. Very large or small ones share a power of ten."""
    if math.isnan(value):
        return ""
    if not (0 < error < math.inf and math.isfinite(value)):
        return f"{value:.4g}"
    places = 1 - _exponent(error)
    if -2 <= places <= 8:
        return " ± ".join(f"{round(float(each), places):z.{max(places, 0)}f}" for each in (value, error))
    power = _exponent(max(abs(value), error))
    scaled = (f"{each / 10.0**power:z.{places + power}f}" for each in (value, error))
    return f"({' ± '.join(scaled)})e{power:+03d}"


def _exponent(number: float) -> int:
    """The power of ten of a number's first digit, once it is rounded to two."""
    return int(f"{number:.1e}".partition("e")[2])
