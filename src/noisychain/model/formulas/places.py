"""The tests of a formula that pick sites or bonds, and not values of its variable."""

import ast
from collections.abc import Iterator, Mapping
from copy import deepcopy
from typing import Any

import numpy as np

from noisychain.model.formulas.evaluation import evaluate
from noisychain.model.formulas.parsing import Formula, names_in, parse


def _fixed_test(node: Any, values: Mapping[str, Any]) -> Any:
    """The test of a `where`, if `values` decide it. Otherwise None."""
    is_where = isinstance(node, ast.Call) and ast.unparse(node.func) == "where"
    return node.args[0] if is_where and names_in(node.args[0]) <= set(values) else None


def is_piecewise(formula: Formula, variable: str) -> bool:
    """Whether it passes from one expression to another at some value of its variable, where a derivative may jump."""
    for call in (node for node in ast.walk(formula.tree) if isinstance(node, ast.Call)):
        name = ast.unparse(call.func)
        switches = {"where": call.args[:1]} | dict.fromkeys(("abs", "sign", "step", "min", "max"), call.args)
        if any(variable in names_in(each) for each in switches.get(name, ())):
            return True
    return False


def fixed_tests(formula: Formula, values: Mapping[str, Any]) -> dict[str, Any]:
    """The outcome of each test that `values` decide, by its text: one truth value, or one for each place."""
    tests = filter(None, (_fixed_test(node, values) for node in ast.walk(formula.tree)))
    return {ast.unparse(test): evaluate(test, values) > 0 for test in tests}


def decided(formula: Formula, outcomes: Mapping[str, Any]) -> Formula:
    """The formula without the branches that these outcomes of its tests rule out."""

    class Pruning(ast.NodeTransformer):
        def visit_Call(self, node: ast.Call) -> Any:
            if (test := ast.unparse(node.args[0])) in outcomes:
                return self.visit(node.args[1 if outcomes[test] else 2])
            return self.generic_visit(node)

    return parse(ast.unparse(Pruning().visit(deepcopy(formula.tree))))


def idle_branches(node: Any, values: Mapping[str, Any], places: Any) -> Iterator[str]:
    """The branches that none of the `places`, a mask, takes. A test of numbers alone is a switch, and may be off."""
    if test := _fixed_test(node, values):
        holds = evaluate(test, values) > 0
        for branch, taken in zip(node.args[1:], (places & holds, places & ~holds), strict=True):
            if np.any(taken):
                yield from idle_branches(branch, values, taken)
            elif holds.ndim:
                yield f"{ast.unparse(branch)} in where({ast.unparse(test)}, ...)"
    else:
        for part in ast.iter_child_nodes(node):
            yield from idle_branches(part, values, places)
