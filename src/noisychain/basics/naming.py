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
    """`value ± error`, to two digits of the error."""
    if math.isnan(value):
        return ""
    if not 0 < error < math.inf:
        return f"{value:.4g}"
    places = 1 - math.floor(math.log10(float(f"{error:.1e}")))
    if not 0 <= places <= 8:
        return f"{value:.4e} ± {error:.1e}"
    return f"{value:.{places}f} ± {error:.{places}f}"
