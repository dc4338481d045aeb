"""A typed formula as matplotlib's mathtext. It is written from the checked tree, so no user's text is a command."""

import ast
import re

from noisychain.model.formulas.parsing import parse

_GREEK = """
    alpha beta gamma delta epsilon zeta eta theta kappa lambda mu nu xi pi rho sigma tau phi chi psi omega
    Gamma Delta Theta Lambda Sigma Phi Psi Omega
""".split()  # noqa: SIM905
_SUM, _PRODUCT, _POWER, _ATOM = range(4)  # How tightly each binds.


def _name(name: str) -> str:
    """A letter in italics and a word upright, with any digits at its end as a subscript."""
    stem, index = re.fullmatch(r"(.+?)(?:_?(\d+))?", name.replace("ℓ", "l")).groups()  # type: ignore[union-attr]
    if stem in _GREEK:
        stem = rf"{{\{stem}}}"
    elif len(stem) > 1:
        stem = r"\mathrm{" + stem.replace("_", r"\_") + "}"
    return f"{stem}_{{{index}}}" if index else stem


def _bracketed(node: ast.expr, least_binding: int) -> str:
    text, binding = _written(node)
    return text if binding >= least_binding else f"({text})"


def _operation(left: ast.expr, operator: ast.operator, right: ast.expr) -> tuple[str, int]:
    match operator:
        case ast.Pow():
            return f"{_bracketed(left, _ATOM)}^{{{_bracketed(right, _SUM)}}}", _POWER
        case ast.Div():
            return f"{_bracketed(left, _PRODUCT)}/{_bracketed(right, _POWER)}", _PRODUCT
        case ast.Mult():
            is_quotient = isinstance(left, ast.BinOp) and isinstance(left.op, ast.Div)  # a/b c would read as a/(bc).
            second = _bracketed(right, _POWER)
            times = r"\cdot " if second[0].isdigit() else r"\,"
            return _bracketed(left, _POWER if is_quotient else _PRODUCT) + times + second, _PRODUCT
    sign = "+" if isinstance(operator, ast.Add) else "-"
    return f"{_bracketed(left, _SUM)} {sign} {_bracketed(right, _PRODUCT)}", _SUM


def _written(node: ast.expr) -> tuple[str, int]:
    """The mathtext of a node, and how tightly it binds. Raises ValueError for cases, which need several lines."""
    match node:
        case ast.Constant(value):
            digits, _, power = repr(value).partition("e")
            return (rf"{digits}\times 10^{{{int(power)}}}", _PRODUCT) if power else (digits, _ATOM)
        case ast.Name(name):
            return _name(name), _ATOM
        case ast.UnaryOp(operator, operand):
            return ("{-}" if isinstance(operator, ast.USub) else "") + _bracketed(operand, _PRODUCT), _SUM
        case ast.BinOp(left, operator, right):
            if isinstance(left, ast.UnaryOp) and isinstance(operator, ast.Mult | ast.Div):  # As −a/b, not (−a)/b.
                return _written(ast.UnaryOp(left.op, ast.BinOp(left.operand, operator, right)))
            return _operation(left, operator, right)
        case ast.Call(ast.Name(function), arguments):
            inner = r",\,".join(_bracketed(argument, _SUM) for argument in arguments)
            special = {"sqrt": rf"\sqrt{{{inner}}}", "abs": f"|{inner}|"}
            return special.get(function, rf"\mathrm{{{function}}}({inner})"), _ATOM
    raise ValueError("cannot be set on one line")


def as_mathematics(formula: str) -> str | None:
    """The formula between dollar signs, or None if it has cases or is no formula."""
    try:
        return f"${_bracketed(parse(formula).tree, _SUM)}$"
    except ValueError:
        return None
