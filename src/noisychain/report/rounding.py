"""Find values that differ only by rounding, as a typed 0.3 and a computed 0.30000000000000004 do."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator

from noisychain.basics.naming import number_text
from noisychain.config.plan import Plan
from noisychain.experiments.jobs import Row
from noisychain.model.chain import Chain
from noisychain.model.masses.sources import Pattern, RandomMasses

_REAL_KEYS = [key for key, field in Chain.model_fields.items() if field.annotation is float]
_RELATIVE_ROUNDING = 1e-7  # That of single precision.
_ROUNDED_ZERO = 1e-15  # As from 0.1 + 0.2 − 0.3.
_MOST_WARNINGS = 5

_Value = tuple[float, ...]  # One number, or several for masses.


def _values(row: Row) -> Iterator[tuple[str, _Value]]:
    chain = row.point.chain
    for key in _REAL_KEYS:
        yield key, (getattr(chain, key),)
    yield from ((name, (value,)) for name, value in chain.constants if isinstance(value, float))
    if isinstance(row.point.dt, float):  # A pilot may still have to choose it.
        yield "dt", (row.point.dt,)
    if isinstance(chain.masses, Pattern):
        yield "masses", chain.masses.values
    if isinstance(chain.masses, RandomMasses):
        yield "uniform", chain.masses.uniform


def _is_close(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=_RELATIVE_ROUNDING, abs_tol=0 if one and other else _ROUNDED_ZERO)


def rounding_warnings(plan: Plan) -> list[str]:
    first_use: dict[str, dict[_Value, str]] = defaultdict(dict)
    for name, product in plan.products.items():
        for row in product.rows:
            for key, value in _values(row):
                first_use[key].setdefault(value, name)
    warnings: dict[tuple[float, float], str] = {}  # By the pair, since bath_gamma mostly repeats gamma.
    for key, names in first_use.items():
        for lower, higher in itertools.pairwise(sorted(names)):
            if len(lower) == len(higher) and all(map(_is_close, lower, higher, strict=True)):
                one, other = next(pair for pair in zip(lower, higher, strict=True) if pair[0] != pair[1])
                warnings.setdefault(
                    (one, other),
                    f"warning: {key}: {number_text(one)} in {names[lower]} and {number_text(other)} in {names[higher]} "
                    "differ only by rounding, but count as two values and share no jobs. Write them alike.",
                )
    lines = list(warnings.values())
    if len(lines) > _MOST_WARNINGS:
        lines[_MOST_WARNINGS:] = [f"warning: {len(lines) - _MOST_WARNINGS} more pairs differ only by rounding."]
    return lines
