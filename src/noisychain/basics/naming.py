"""Text that names a value in the same way in every process and release."""

import hashlib
import json
from typing import Any


def digest(value: Any) -> str:
    """A hash of JSON-like data that is the same in every process and release."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def number_text(value: float) -> str:
    """The shortest text that reads back as `value`, without a trailing `.0`."""
    return repr(float(value)).removesuffix(".0")
