"""Lists of numbers that are written as a range."""

from typing import Any

import numpy as np
from pydantic import TypeAdapter

from noisychain.basics.validation import Count, Frozen, Positive, Real, refuse_unknown_keys

_MOST_VALUES = 10_000
_DIGITS = 12  # 0.1 must come out as 0.1, or it would name another store.


class Linspace(Frozen):
    linspace: tuple[Real, Real, Count]
    """First value, last value and count, in equal steps."""


class Logspace(Frozen):
    logspace: tuple[Positive, Positive, Count]
    """First value, last value and count, in equal ratios. These are values, not exponents."""


class Doubling(Frozen):
    doubling: tuple[Positive, Positive]
    """First value, and the most that the last may be."""


Range = Linspace | Logspace | Doubling
KINDS: dict[str, Any] = {"linspace": Linspace, "logspace": Logspace, "doubling": Doubling}


def expanded(given: dict[str, Any], *, whole: bool) -> list[float]:
    """The values of a range. With `whole`, those of a logspace are rounded, since equal ratios seldom give integers."""
    refuse_unknown_keys(given, KINDS)
    if len(given) != 1:
        raise ValueError(f"a range has one of the keys {', '.join(KINDS)}")
    ((name, arguments),) = given.items()
    try:
        first, last, *rest = TypeAdapter(KINDS[name].model_fields[name].annotation).validate_python(arguments)
    except ValueError:
        wanted = "[first, last]" if name == "doubling" else "[first, last, count]"
        raise ValueError(f"{name} takes {wanted}" + ("" if name == "linspace" else ", all above 0")) from None
    if name == "doubling":
        if last < first:
            raise ValueError("doubling takes [first, last], with last at least first")
        rest = [1 + int(np.log2(last) - np.log2(first) + 1e-9)]
        last = first * 2.0 ** (rest[0] - 1)
    (count,) = rest
    if count > _MOST_VALUES:
        raise ValueError(f"a range is limited to {_MOST_VALUES:,} values")
    if name == "linspace":
        values = np.linspace(first, last, count)
        values[np.abs(values) < 1e-14 * np.abs(values).max()] = 0
    else:
        values = np.geomspace(first, last, count)
    if whole and name == "logspace":
        values = values.round()
    return [float(f"{value:.{_DIGITS}g}") for value in values]
