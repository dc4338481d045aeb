"""The value of a formula, in NumPy."""

import ast
from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np

from noisychain.basics.array_types import Array


def _equal(one: Array, other: Array) -> Any:
    """Whether two whole numbers are equal. Between others, rounding would decide."""
    for side in (one, other):
        if (is_fraction := np.abs(side - np.rint(side)) > 1e-9).any():
            fraction = np.extract(is_fraction, side)[0]
            raise ValueError(f"== and != compare whole numbers, such as site, and one side is {fraction:g}; use < or >")
    return np.rint(one) == np.rint(other)


_FUNCTIONS: dict[str, Any] = {"min": np.minimum, "max": np.maximum, "step": lambda value: np.heaviside(value, 1)}
_OPERATIONS: dict[type, Any] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.UAdd: np.positive,
    ast.USub: np.negative,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: _equal,
    ast.NotEq: lambda one, other: ~_equal(one, other),
}


def _value(node: Any, names: Mapping[str, Any]) -> Any:
    if isinstance(node, ast.Constant):
        return np.asarray(node.value, float)
    if isinstance(node, ast.Name):
        return np.pi if node.id == "pi" else names[node.id]
    if isinstance(node, ast.UnaryOp):
        return _OPERATIONS[type(node.op)](_value(node.operand, names))
    if isinstance(node, ast.BinOp):
        return _OPERATIONS[type(node.op)](_value(node.left, names), _value(node.right, names))
    if isinstance(node, ast.Compare):
        sides = [_value(side, names) for side in (node.left, *node.comparators)]
        tests = (_OPERATIONS[type(op)](sides[k], sides[k + 1]) for k, op in enumerate(node.ops))
        return reduce(np.logical_and, tests)
    function = _FUNCTIONS.get(node.func.id) or getattr(np, node.func.id)
    return function(*(_value(argument, names) for argument in node.args))


def evaluate(tree: ast.expr, names: Mapping[str, Any]) -> Array:
    """For a part of a tree that `parse` has checked. It is NaN or infinite where the formula has no value."""
    with np.errstate(all="ignore"):
        return np.asarray(_value(tree, names), float)
