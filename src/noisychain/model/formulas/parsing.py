"""From the text of a formula to a checked tree. The text is only ever parsed, and never run."""

import ast
import keyword
import re
import warnings
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from noisychain.basics.validation import suggestion

MAX_CHARACTERS = 500
MAX_NODES = 150
MAX_DEPTH = 40
FUNCTIONS = ("exp", "log", "sqrt", "abs", "sin", "cos", "tanh", "cosh", "sinh", "where")
POSITION = "x"
_OPERATORS = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow)
_COMPARISONS = (ast.Lt, ast.LtE, ast.Gt, ast.GtE)
_STRANGER = re.compile(r"[^A-Za-z0-9_ +\-*/^().,<>=]")
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,23}")
_HINTS = {"ln": "log", "power": "**", "pow": "**", "tan": "sin/cos"}


@dataclass(frozen=True)
class Formula:
    text: str
    """With its spacing, brackets and numbers in a standard form."""
    tree: ast.expr = field(compare=False, repr=False)
    names: frozenset[str] = field(compare=False, repr=False)
    """Other than those of functions, and pi."""


def is_name(word: object) -> bool:
    return isinstance(word, str) and bool(_NAME.fullmatch(word)) and not keyword.iskeyword(word)


def names_in(node: ast.AST) -> frozenset[str]:
    return frozenset(each.id for each in ast.walk(node) if isinstance(each, ast.Name)) - {*FUNCTIONS, "pi"}


def _check_call(node: ast.Call) -> list[ast.expr]:
    name = ast.unparse(node.func)
    if name not in FUNCTIONS:
        hint = f"write {_HINTS[name]}" if name in _HINTS else suggestion(name, FUNCTIONS)
        raise ValueError(f"{name!r} is not a function, and a product needs a *; {hint}")
    if name != "where":
        if len(node.args) != 1 or node.keywords:
            raise ValueError(f"{name} takes one argument; write decimals with a point")
        return node.args
    test = node.args[0] if len(node.args) == 3 and not node.keywords else None
    if not (isinstance(test, ast.Compare) and all(isinstance(each, _COMPARISONS) for each in test.ops)):
        raise ValueError("where takes a comparison with <, <=, > or >=, and two values, as in where(x < 0.5, a, b)")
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
        if node.id in FUNCTIONS:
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
    if stranger := _STRANGER.search(text):
        character = stranger[0]
        raise ValueError(f"cannot hold {character!r} (U+{ord(character):04X}), at character {stranger.start() + 1}")
    for word in filter(keyword.iskeyword, re.findall(r"\b[A-Za-z]\w*", text)):
        raise ValueError(f"cannot hold {word!r}, which Python keeps for itself; choose another name")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return ast.parse(text, mode="eval").body
    except SyntaxError as error:
        rest = text[(error.offset or len(text) + 1) - 1 :]
        place = f"at {rest[:12]!r}" if rest else "at its end"
        raise ValueError(f"cannot be read {place}: check its brackets, and write each product with a *") from None
    except (RecursionError, MemoryError):
        raise ValueError(f"is nested deeper than the limit of {MAX_DEPTH}") from None


@lru_cache(maxsize=1024)
def parse(text: str) -> Formula:
    """Raises ValueError."""
    text = " ".join(text.replace("−", "-").replace("^", "**").split())
    if len(text.replace(" ", "")) > MAX_CHARACTERS:
        raise ValueError(f"is longer than the limit of {MAX_CHARACTERS} characters")
    tree = _tree(text)
    if sum(isinstance(node, ast.expr) for node in ast.walk(tree)) > MAX_NODES:
        raise ValueError(f"has more than the limit of {MAX_NODES} numbers, names and operations")
    _check(tree, 0)
    return Formula(re.sub(r" (\*\*|[*/]) ", r"\1", ast.unparse(tree)), tree, names_in(tree))
