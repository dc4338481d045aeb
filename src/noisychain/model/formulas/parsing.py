"""From the text of a formula to a checked tree. The text is only ever parsed, and never run."""

import ast
import keyword
import math
import re
import warnings
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from noisychain.basics.validation import suggestion
from noisychain.model.formulas.spellings import function_name, in_python_notation

MAX_CHARACTERS = 500
MAX_NODES = 150
MAX_DEPTH = 40
RESERVED_FUNCTIONS = ("exp", "log", "sqrt", "abs", "sin", "cos", "tanh", "cosh", "sinh", "where")
# A parameter may have the name of one of the others, since only a function is followed by a bracket.
FUNCTIONS = (*RESERVED_FUNCTIONS, "tan", "log10", "log1p", "expm1", "sign", "step", "min", "max")
POSITION = "x"
_OPERATORS = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow)
_COMPARISONS = (ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.Eq, ast.NotEq)
_LETTERS = "A-Za-zΑ-ΡΣ-Ωα-ω"
_STRANGER = re.compile(rf"[^{_LETTERS}0-9_ +\-*/().,<>=!]")
_NAME = re.compile(rf"[{_LETTERS}][{_LETTERS}0-9_]{{0,23}}")
_KEYWORDS = frozenset(keyword.kwlist) - {"lambda"}
_LAMBDA = "ℓambda"  # What Python's parser is shown. It reads the first letter as l, once it has looked for keywords.
_NOT_OFFERED = {*dir(math), *dir(np), "sec", "csc", "cot", "sech", "csch", "coth", "erfi", "delta", "theta"}


@dataclass(frozen=True)
class Formula:
    text: str
    """With its spacing, brackets and numbers in a standard form."""
    tree: ast.expr = field(compare=False, repr=False)
    names: frozenset[str] = field(compare=False, repr=False)
    """Other than those of functions, and pi."""


def is_name(word: object) -> bool:
    return isinstance(word, str) and bool(_NAME.fullmatch(word)) and word not in _KEYWORDS


def names_in(node: ast.AST) -> frozenset[str]:
    nodes = list(ast.walk(node))
    functions = {each.func for each in nodes if isinstance(each, ast.Call)}
    return frozenset(each.id for each in nodes if isinstance(each, ast.Name) and each not in functions) - {"pi"}


class _StandardForm(ast.NodeTransformer):
    """Gives each function our name for it, and writes out pow(a, b) and a test that stands as a factor."""

    def visit_Call(self, node: ast.Call) -> Any:
        self.generic_visit(node)
        name = function_name(ast.unparse(node.func))
        if name == "pow" and len(node.args) == 2 and not node.keywords:
            return ast.BinOp(node.args[0], ast.Pow(), node.args[1])
        return ast.Call(ast.Name(name), node.args, node.keywords) if name in FUNCTIONS else node

    def visit_BinOp(self, node: ast.BinOp) -> Any:
        self.generic_visit(node)
        left, right = (
            ast.Call(ast.Name("where"), [side, ast.Constant(1), ast.Constant(0)], [])
            if isinstance(side, ast.Compare) and isinstance(node.op, ast.Mult)
            else side
            for side in (node.left, node.right)
        )
        return ast.BinOp(left, node.op, right)


def _check_call(node: ast.Call) -> list[ast.expr]:
    name = ast.unparse(node.func)
    if name.lower() in _NOT_OFFERED and name not in FUNCTIONS and len(name) > 2:  # It is no slip for another one.
        raise ValueError(f"{name!r} is not a function that formulas have; they have {', '.join(FUNCTIONS)}")
    if name not in FUNCTIONS:
        raise ValueError(f"{name!r} is not a function, and a product needs a *; {suggestion(name, FUNCTIONS)}")
    if name != "where":
        takes_two = name in ("min", "max")
        if len(node.args) != 1 + takes_two or node.keywords:
            raise ValueError(
                f"{name} takes {'two arguments' if takes_two else 'one argument'}; write decimals with a point"
            )
        return node.args
    test = node.args[0] if len(node.args) == 3 and not node.keywords else None
    if not (isinstance(test, ast.Compare) and all(isinstance(each, _COMPARISONS) for each in test.ops)):
        raise ValueError(
            "where takes a comparison with <, <=, >, >=, == or !=, and two values, as in where(x < 0.5, a, b)"
        )
    return [test.left, *test.comparators, *node.args[1:]]


def _check_number(node: Any) -> None:
    if type(node.value) not in (int, float) or abs(node.value) > 1e300:
        raise ValueError(f"{ast.unparse(node)[:20]} is not a finite real number")
    number = float(node.value)
    node.value = int(number) if number.is_integer() and number < 1e15 else number  # So that 2 and 2.0 are one.


def _check(node: ast.expr, depth: int) -> None:
    """Only what is listed here may stand in a formula."""
    if depth > MAX_DEPTH:
        raise ValueError(f"is nested deeper than the limit of {MAX_DEPTH}")
    parts: list[ast.expr] = []
    if isinstance(node, ast.Constant):
        _check_number(node)
    elif isinstance(node, ast.Name):
        if node.id in RESERVED_FUNCTIONS:
            raise ValueError(f"{node.id} is a function, and needs an argument in brackets")
    elif isinstance(node, ast.BinOp) and isinstance(node.op, _OPERATORS):
        parts = [node.left, node.right]
    elif isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.UAdd | ast.USub):
        parts = [node.operand]
    elif isinstance(node, ast.Call):
        parts = _check_call(node)
    elif isinstance(node, ast.Tuple):
        raise ValueError("has a stray comma; write decimals with a point")
    else:
        raise ValueError(
            f"cannot hold {ast.unparse(node)!r}: only numbers, names, + - * / ** and {', '.join(FUNCTIONS)}"
        )
    for part in parts:
        _check(part, depth + 1)


def _tree(text: str) -> ast.expr:
    if "\\" in text:
        raise ValueError("cannot hold LaTeX's commands; write it as in k*r^2/2 + 1 - cos(r)")
    if stranger := _STRANGER.search(text):
        raise ValueError(
            f"cannot hold {stranger[0]!r} (U+{ord(stranger[0]):04X}), at {text[stranger.start() :][:12]!r}"
        )
    for word in filter(_KEYWORDS.__contains__, re.findall(r"\b[A-Za-z]\w*", text)):
        raise ValueError(f"cannot hold {word!r}, which Python keeps for itself; choose another name")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return ast.parse(re.sub(r"\blambda\b", _LAMBDA, text), mode="eval").body
    except SyntaxError as error:
        rest = text[(error.offset or len(text) + 1) - 1 :]
        place = f"at {rest[:12]!r}" if rest else "at its end"
        raise ValueError(f"cannot be read {place}: check its brackets, and write each product with a *") from None
    except RecursionError, MemoryError:
        raise ValueError(f"is nested deeper than the limit of {MAX_DEPTH}") from None


@lru_cache(maxsize=1024)
def parse(text: str) -> Formula:
    """Raises ValueError."""
    text = in_python_notation(text)
    if len(text.replace(" ", "")) > MAX_CHARACTERS:
        raise ValueError(f"is longer than the limit of {MAX_CHARACTERS} characters")
    tree = _tree(text)
    if sum(isinstance(node, ast.expr) for node in ast.walk(tree)) > MAX_NODES:
        raise ValueError(f"has more than the limit of {MAX_NODES} numbers, names and operations")
    tree = _StandardForm().visit(tree)
    _check(tree, 0)
    return Formula(re.sub(r" (\*\*|[*/]) ", r"\1", ast.unparse(tree)), tree, names_in(tree))
