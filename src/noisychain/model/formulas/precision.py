"""A formula as the kernels take it. They work in single precision, and turn to double where that would not do.

An energy that rounding would blur is computed in double precision, less its value at rest. That constant is kept apart,
and is added to H afterwards. A value that overflows is computed again in double precision.
"""

import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from noisychain.basics.array_types import Array
from noisychain.model.formulas.pieces import unit_of
from noisychain.model.formulas.soundness import NEVER
from noisychain.model.terms import Term

_BLUR = 1e-4  # Of the temperature: the largest rounding error in the energy of one bond or site.
_FARTHEST = 1e6
_ROWS = 16


class KernelTerm(NamedTuple):
    term: Term
    constant: Array | None = None
    """By row, what its energy leaves out. None if that is computed in single precision, whole."""
    blur: float = 0
    """The rounding error that its energy would have in single precision, over the temperature."""


def _blur(term: Term, rest: Array, temperature: float) -> float:
    """The largest rounding error over T, within one temperature of rest or of the bottom of that well."""
    worst = 0.0
    land = term.landscape(rest)
    is_in_well = land.reached(temperature) & (np.abs(land.places) < _FARTHEST)
    heights = np.where(is_in_well, land.heights, np.inf).reshape(len(rest), -1)
    lowest = land.places.reshape(len(rest), -1)[np.arange(len(rest)), heights.argmin(axis=1)]
    for centres in (rest, np.where(np.abs(lowest) < _FARTHEST / 2, lowest, rest)):
        land = term.landscape(centres)
        is_used = land._replace(heights=np.abs(land.heights)).reached(temperature) & term.is_near(land)
        places = np.where(is_used, land.places, land.places[..., :1]).astype(np.float32)
        errors = np.abs(term.in_single_precision.potential(places) - term.potential(places.astype(float)))
        worst = np.max(errors, where=np.isfinite(errors), initial=worst)
    return float(worst / temperature)


def _overflows(term: Term, rest: Array, temperature: float) -> bool:
    """Whether any step of the formula passes the largest number of single precision, at a place within reach."""
    land = term.landscape(rest)
    is_used = land.reached(NEVER * temperature) & (np.abs(land.places) < _FARTHEST)
    places = np.where(is_used, land.places, land.places[..., :1]).astype(np.float32)
    single = term.in_single_precision
    try:
        with np.errstate(all="ignore", over="raise"):
            for piece in (single.unit.potential, single.unit.tension):
                piece(places, single.shared, single.own.T[..., None, None])
    except FloatingPointError:
        return True
    return False


def _rewritten(piece: str, *, is_guarded: bool, constants: str = "") -> str:
    """A piece's source: all in double precision if it has `constants` to subtract, or else with that as a guard."""
    head, *lines, last = (line.strip() for line in piece.splitlines())
    result = last.removeprefix("return ")
    if not (is_guarded or constants):
        return piece
    in_single = [] if constants else [*lines, f"if is_finite({result}): return {result}"]
    in_double = [
        re.sub(r"\b(r|t\d+)\b", r"\1_double", line) for line in [*lines, f"return in_single({result}{constants})"]
    ]
    in_double = [re.sub(r"own\[\d+\]", r"in_double(\g<0>)", line) for line in in_double]
    return "\n    ".join([head, *in_single, "r_double = in_double(r)", *in_double]) + "\n"


def for_kernels(term: Term, rest: Array, temperature: float) -> KernelTerm:
    """The term with the pieces that suit this temperature. `rest` is its variable by row, where the chain rests."""
    if not np.ndim(term.own):  # A built-in bond is written so that it keeps its digits.
        return KernelTerm(term)
    untilted = replace(term, tilt=0)
    at_rest = untilted.potential(rest)
    extremes: Any = [rest.argmin(), rest.argmax(), np.abs(at_rest).argmax(), *term.own.argmin(0), *term.own.argmax(0)]
    rows = np.unique([*np.linspace(0, term.rows - 1, _ROWS).astype(int), *extremes])
    sampled = term.only(rows), rest[rows], temperature
    blur, is_guarded = _blur(*sampled), _overflows(*sampled)
    is_blurred = blur > _BLUR
    if not (is_blurred or is_guarded):
        return KernelTerm(term)
    own, constant, subtracted = term.own, None, ""
    if is_blurred:
        rounded = untilted.in_single_precision.potential(rest)  # With the constants that the kernel has.
        high = rounded.astype(np.float32).astype(float)
        low = (rounded - high).astype(np.float32).astype(float)
        subtracted = f" - own[{own.shape[1]}] - own[{own.shape[1] + 1}]"
        own, constant = np.column_stack([own, high, low]), at_rest - (rounded - high - low)
    potential, *derivatives = re.split(r"(?=def tension|def curvature)", term.unit.source)
    source = _rewritten(potential, is_guarded=is_guarded, constants=subtracted)
    source += "".join(_rewritten(piece, is_guarded=is_guarded) for piece in derivatives)
    return KernelTerm(replace(term, unit=unit_of(source), own=own), constant, blur)
