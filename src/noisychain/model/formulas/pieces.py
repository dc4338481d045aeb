"""A formula with the values of its parameters, as a term of H."""

import ast
import math
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np

from noisychain.basics.array_types import Array, Lanes
from noisychain.basics.naming import digest
from noisychain.basics.units import Unit
from noisychain.model.formulas.evaluation import evaluate
from noisychain.model.formulas.parsing import Formula, names_in
from noisychain.model.formulas.places import decided, fixed_tests
from noisychain.model.terms import Term


def where_positive(test: Lanes, one: Lanes, other: Lanes) -> Lanes:
    return np.where(test > 0, one, other)


def in_double(value: Lanes) -> Lanes:
    return np.asarray(value, float)


def in_single(value: Lanes) -> Lanes:
    return np.asarray(value, np.float32)


def is_finite(value: Lanes) -> bool:
    return bool(np.isfinite(value).all())


@cache
def unit_of(source: str) -> Unit:
    """The unit with the pieces that `symbolic` wrote. Its class is named by them, which tells kernels apart."""
    pieces: dict[str, Any] = {each.__name__: each for each in (where_positive, in_double, in_single, is_finite)}
    pieces |= {"np": np, "__name__": __name__}
    exec(source, pieces)
    members = {name: staticmethod(pieces[name]) for name in ("potential", "tension", "curvature") if name in pieces}
    return type(f"Formula{digest(source)[:24]}", (Unit,), members | {"__module__": __name__, "source": source})()


def _exponents(tree: ast.expr, values: Mapping[str, Any]) -> dict[str, float]:
    """The whole and half exponents, by their text. Infinity stands for one that varies, and is whole everywhere."""
    powers = [node for node in ast.walk(tree) if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow)]
    exponents = {}
    for exponent in (node.right for node in powers if names_in(node.right) <= set(values)):
        value = evaluate(exponent, values)
        if all(float(each).is_integer() for each in np.unique(value if value.ndim else 2 * value)):
            exponents[ast.unparse(exponent)] = math.inf if value.ndim else float(value)
    return exponents


def formula_term(
    formula: Formula, variable: str, values: Mapping[str, Any], count: int, *, with_curvature: bool = False
) -> Term:
    """The formula as a term. Each of `values` is a number, or an array of `count`. Raises ValueError.

    A constant needs no value at a place whose tests lead to a branch without it.
    `with_curvature` adds the second derivative as a third piece.
    """
    tests = fixed_tests(formula, values)
    try:
        return _term(formula, variable, values, count, with_curvature)
    except ValueError:
        if not tests:
            raise
    if same_everywhere := {test: holds.all() for test, holds in tests.items() if holds.all() == holds.any()}:
        return formula_term(decided(formula, same_everywhere), variable, values, count, with_curvature=with_curvature)
    test, holds = next(iter(tests.items()))
    for outcome in (True, False):  # Each branch must be sound at the places that take it.
        there = {name: value[holds == outcome] if np.ndim(value) else value for name, value in values.items()}
        formula_term(decided(formula, {test: outcome}), variable, there, int(np.sum(holds == outcome)))
    return _term(formula, variable, values, count, with_curvature, has_idle_constants=True)


def readings_term(trees: Sequence[ast.expr], values: Mapping[str, Any], count: int) -> Term:
    """Formulas of several variables as one piece, which `symbolic.write_readings` describes. Raises ValueError."""
    from noisychain.model.formulas.symbolic import constant_value, write_readings

    derived = write_readings(trees, {text: value for tree in trees for text, value in _exponents(tree, values).items()})
    parts = {symbol: evaluate(part, values) for symbol, part in derived.parts.items()}
    with np.errstate(all="ignore"):
        own = [np.broadcast_to(constant_value(constant, parts), count) for constant in derived.own]
    return Term(unit_of(derived.source), (), np.column_stack(own or [np.zeros(count)]))


def _term(
    formula: Formula,
    variable: str,
    values: Mapping[str, Any],
    count: int,
    with_curvature: bool,
    *,
    has_idle_constants: bool = False,
) -> Term:
    from noisychain.model.formulas.symbolic import constant_value, derive  # SymPy takes half a second to load.

    varying = frozenset(name for name in formula.names & set(values) if np.ndim(values[name]))
    exponents = _exponents(formula.tree, values)
    derived = derive(formula, variable, tuple(exponents.items()), varying, with_curvature)
    # A term whose coefficient is 0 must not keep a chain from being harmonic.
    if zeros := {ast.unparse(part): 0.0 for part in derived.parts.values() if not evaluate(part, values).any()}:
        derived = derive(formula, variable, tuple((exponents | zeros).items()), varying, with_curvature)
    parts = {symbol: evaluate(part, values) for symbol, part in derived.parts.items()}
    for symbol, part in derived.parts.items():
        if not (has_idle_constants or np.isfinite(parts[symbol]).all()):
            raise ValueError(f"{ast.unparse(part)} has no finite value" + " everywhere" * bool(parts[symbol].ndim))

    def along_chain(constant: Any) -> Array:
        with np.errstate(all="ignore"):
            value = np.broadcast_to(constant_value(constant, parts), count)
        return np.where(np.isfinite(value), value, 0) if has_idle_constants else value

    shared = tuple(float(along_chain(constant)[0]) for constant in derived.shared)
    own = np.column_stack([along_chain(constant) for constant in derived.own] or [np.zeros(count)])
    if not np.all(np.abs([*shared, np.abs(own).max()]) < np.finfo(np.float32).max):
        raise ValueError("divides by 0, or has a constant that is too large for single precision")
    wavenumbers = [np.abs(along_chain(each)) for each in derived.wavenumbers]
    return Term(
        unit_of(derived.source),
        shared or (0.0,),
        own,
        curvature=None if derived.curvature is None else along_chain(derived.curvature),
        wavenumbers=tuple(float(each[0]) for each in wavenumbers if each[0] and not np.ptp(each)),
    )
