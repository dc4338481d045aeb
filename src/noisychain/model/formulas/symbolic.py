"""Let SymPy differentiate a potential, and write it and its slope as a kernel's pieces.

SymPy never sees a user's text, names or numbers. Each part that does not depend on the variable becomes a symbol, and
is computed beforehand. So the pieces hold only our own words, and one kernel serves all values of the parameters.
"""

import ast
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache, reduce
from typing import Any

import numpy as np
import sympy

from noisychain.model.formulas.parsing import Formula, names_in

MAX_RANGES = 3  # Tests such as 0 < r < 1. Each doubles what it holds.
MAX_POWER = 256  # Of nested whole powers together. Higher ones go through a logarithm.
_VARIABLE = sympy.Symbol("r")


class Where(sympy.Function):
    """Where(test, a, b) is a where test > 0, and b elsewhere."""

    def _eval_derivative(self, symbol: Any) -> Any:
        test, one, other = self.args
        one, other = one.diff(symbol), other.diff(symbol)
        return one if one == other else Where(test, one, other)


class Sign(sympy.Function):
    def _eval_derivative(self, symbol: Any) -> Any:
        return sympy.S.Zero


class Absolute(sympy.Function):
    def _eval_derivative(self, symbol: Any) -> Any:
        return Sign(self.args[0]) * self.args[0].diff(symbol)


class Larger(sympy.Function):
    def _eval_derivative(self, symbol: Any) -> Any:
        one, other = self.args
        return Where(one - other, one.diff(symbol), other.diff(symbol))


class Power(sympy.Function):
    """A power with a constant exponent. SymPy's own would divide its slope by the base, which may be 0."""

    def _eval_derivative(self, symbol: Any) -> Any:
        base, exponent = self.args
        return exponent * Power(base, exponent - 1) * base.diff(symbol)


class WholePower(sympy.Function):
    """A power whose exponent is whole at every place, so that its base may be negative."""

    def _eval_derivative(self, symbol: Any) -> Any:
        base, exponent = self.args
        return exponent * WholePower(base, exponent - 1) * base.diff(symbol)


class Reading(sympy.Function):
    """Reading(r, k) is the k-th of several variables. With r in it, it is not taken for a constant."""


def _root(argument: Any, otherwise: Any) -> Any:
    """√(c·u²) as √c·|u|, whose slope is not 0/0 at u = 0. Any other root is `otherwise`."""
    constant, rest = argument.as_independent(_VARIABLE, as_Add=False)
    base, exponent = rest.as_base_exp()
    return sympy.sqrt(constant) * Absolute(base) if exponent == 2 else otherwise


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "abs": Absolute,
    "sign": Sign,
    "sqrt": lambda u: _root(u, sympy.sqrt(u)),
    "max": Larger,
    "min": lambda one, other: -Larger(-one, -other),
    "step": lambda u: Where(-u, 0, 1),
    "tan": lambda u: sympy.sin(u) / sympy.cos(u),
    "log10": lambda u: sympy.log(u) / sympy.log(10),
    "log1p": lambda u: sympy.log(1 + u),
    "expm1": lambda u: sympy.exp(u) - 1,
}


class _Translation:
    """From a tree to SymPy. `numbers` has the values that shape it: its whole and half exponents, and its zeros.

    An exponent that varies along the chain, and is whole everywhere, has the value infinity there.
    """

    def __init__(self, variable: str, numbers: dict[str, float]) -> None:
        self._variable = variable
        self._numbers = numbers
        self._ranges = 0
        self.parts: dict[str, tuple[Any, ast.expr]] = {}

    def _constant(self, node: ast.expr) -> Any:
        if self._numbers.get(ast.unparse(node)) == 0:
            return sympy.S.Zero
        symbol, _ = self.parts.setdefault(ast.unparse(node), (sympy.Symbol(f"part{len(self.parts):03}"), node))
        return symbol

    def _power(self, node: ast.BinOp, outer_power: float) -> Any:
        if self._variable in names_in(node.right):
            return sympy.exp(self.of(node.right) * sympy.log(self.of(node.left)))
        exponent = self._numbers.get(ast.unparse(node.right))
        if exponent is None or abs(exponent) * outer_power > MAX_POWER:
            kind = Power if exponent is None or exponent % 1 == 0.5 else WholePower
            return kind(self.of(node.left), self._constant(node.right))
        base = self.of(node.left, outer_power * max(1, abs(exponent)))
        if exponent == 0.5:
            return _root(base, Power(base, sympy.S.Half))
        return base ** int(exponent) if exponent.is_integer() else Power(base, sympy.Rational(exponent))

    def _where(self, test: Any, one: Any, other: Any) -> Any:
        if self._variable not in names_in(test):
            return Where(self._constant(test), one, other)
        if any(isinstance(op, ast.Eq | ast.NotEq) for op in test.ops):
            raise ValueError(f"== and != compare whole numbers, such as site, and not {self._variable}; use < or >")
        self._ranges += len(test.ops) - 1
        if self._ranges > MAX_RANGES:
            raise ValueError(f"has more than the limit of {MAX_RANGES} tests such as a < {self._variable} < b")
        sides = [self.of(side) for side in (test.left, *test.comparators)]
        for op, left, right in zip(test.ops, sides, sides[1:], strict=False):
            margin = left - right if isinstance(op, ast.Gt | ast.GtE) else right - left
            one = Where(margin, one, other) if isinstance(op, ast.Gt | ast.Lt) else Where(-margin, other, one)
        return one

    def of_each(self, trees: Sequence[ast.expr]) -> Iterator[Any]:
        for tree in trees:
            self._ranges = 0
            yield self.of(tree)

    def of(self, node: Any, power: float = 1) -> Any:
        if self._variable not in names_in(node):
            return self._constant(node)
        if isinstance(node, ast.Name):
            return _VARIABLE
        if isinstance(node, ast.Subscript):
            return Reading(_VARIABLE, ast.literal_eval(node.slice))
        if isinstance(node, ast.UnaryOp):
            return self.of(node.operand, power) * (-1 if isinstance(node.op, ast.USub) else 1)
        if isinstance(node, ast.BinOp):
            if isinstance(node.op, ast.Pow):
                return self._power(node, power)
            left, right = self.of(node.left, power), self.of(node.right, power)
            if isinstance(node.op, ast.Add | ast.Sub):
                return left + right if isinstance(node.op, ast.Add) else left - right
            return left * right if isinstance(node.op, ast.Mult) else left / right
        if node.func.id == "where":
            return self._where(node.args[0], self.of(node.args[1], power), self.of(node.args[2], power))
        function = _FUNCTIONS.get(node.func.id) or getattr(sympy, node.func.id)
        return function(*(self.of(argument, power) for argument in node.args))


def _as_monomial(term: Any) -> tuple[Any, int] | None:
    coefficient, rest = term.as_independent(_VARIABLE, as_Add=False)
    base, exponent = rest.as_base_exp()
    return (coefficient, int(exponent)) if base == _VARIABLE and exponent.is_Integer and exponent > 0 else None


class _Writer:
    """Writes expressions as lines of Python, each with one operation. `slot` says where a constant is kept."""

    def __init__(self, slot: Callable[[Any], str]) -> None:
        self._slot = slot
        self._names: dict[str, str] = {}
        self.of = cache(self._of)

    def _line(self, code: str) -> str:
        return self._names.setdefault(code, f"t{len(self._names)}")

    def _whole_power(self, base: str, exponent: int) -> str:
        if exponent < 0:
            return self._whole_power(self._line(f"1 / {base}"), -exponent)
        if exponent <= 1:
            return base if exponent else self._vector(sympy.S.One)
        half = self._whole_power(base, exponent // 2)
        square = self._line(f"{half} * {half}")
        return self._line(f"{square} * {base}") if exponent % 2 else square

    def _power(self, base: str, exponent: Any) -> str:
        if exponent.is_Integer:
            return self._whole_power(base, int(exponent))
        if (2 * exponent).is_Integer and abs(exponent) <= MAX_POWER:
            return self._whole_power(self._line(f"np.sqrt({base})"), int(2 * exponent))
        logarithm = self._line(f"np.log({base})")
        return self._line(f"np.exp({logarithm} * {self.of(exponent)})")

    def _signed_power(self, base: str, exponent: Any) -> str:
        """bⁿ for a whole n: |b|ⁿ, times (−1)ⁿ where b is negative."""
        size = self._power(self._line(f"where_positive({base}, {base}, -{base})"), exponent)
        return self._line(f"where_positive({base}, {size}, {size} * {self.of(sympy.Pow(-1, exponent))})")

    def _sum(self, terms: Any) -> str:
        """A sum, with its polynomial part by Horner's rule, which takes the fewest operations."""
        by_power: dict[int, Any] = {}
        others = []
        for term in terms:
            monomial = _as_monomial(term) if term.has(_VARIABLE) else (term, 0)
            if monomial:
                by_power[monomial[1]] = by_power.get(monomial[1], 0) + monomial[0]
            else:
                others.append(self.of(term))
        if by_power:
            higher, *powers = sorted(by_power, reverse=True)
            value = self.of(by_power[higher])
            for power in powers:
                value = self._line(f"{value} * {self._whole_power('r', higher - power)} + {self.of(by_power[power])}")
                higher = power
            others.append(self._line(f"{value} * {self._whole_power('r', higher)}") if higher else value)
        return reduce(lambda total, term: self._line(f"{total} + {term}"), others)

    def _vector(self, expression: Any) -> str:
        return self.of(expression) if expression.has(_VARIABLE) else self._line(f"r * 0 + {self.of(expression)}")

    def _of(self, expression: Any) -> str:
        if not expression.has(_VARIABLE):
            return self._slot(expression)
        if expression == _VARIABLE:
            return "r"
        if isinstance(expression, Reading):
            return f"shared[{expression.args[1]}]"
        if expression.is_Add:
            return self._sum(expression.args)
        if expression.is_Mul:
            constant, rest = expression.as_independent(_VARIABLE, as_Add=False)
            factors = [self.of(each) for each in sympy.Mul.make_args(rest)] + [self.of(constant)] * (constant != 1)
            return reduce(lambda product, factor: self._line(f"{product} * {factor}"), factors)
        if expression.is_Pow or isinstance(expression, Power):
            return self._power(self._vector(expression.args[0]), expression.args[1])
        if isinstance(expression, WholePower):
            return self._signed_power(self._vector(expression.args[0]), expression.args[1])
        if isinstance(expression, Larger):
            one, other = map(self._vector, expression.args)
            return self._line(f"where_positive({one} - {other}, {one}, {other})")
        if isinstance(expression, Absolute | Sign):
            argument = self._vector(expression.args[0])
            size = argument if isinstance(expression, Absolute) else self._vector(sympy.S.One)
            return self._line(f"where_positive({argument}, {size}, -{size})")
        arguments = ", ".join(map(self._vector, expression.args))
        name = "where_positive" if isinstance(expression, Where) else f"np.{type(expression).__name__}"
        return self._line(f"{name}({arguments})")

    def function(self, name: str, expression: Any) -> str:
        """It returns the expression, or a tuple for a list of them."""
        is_list = isinstance(expression, list)
        result = f"({', '.join(map(self._vector, expression))},)" if is_list else self._vector(expression)
        lines = [f"{each} = {code}" for code, each in self._names.items()]
        return "\n    ".join([f"def {name}(r, shared, own):", *lines, f"return {result}"]) + "\n"


@dataclass(frozen=True)
class Derivation:
    source: str
    """The code of the pieces. They take the variable, the shared constants, and one row's own."""
    parts: dict[Any, ast.expr]
    """What each symbol stands for."""
    shared: list[Any]
    own: list[Any]
    curvature: Any
    """The second derivative, if that does not depend on the variable. Otherwise None."""
    wavenumbers: list[Any]
    """Those of the sines and cosines."""


def _is_polynomial(expression: Any) -> bool:
    """Whether it is built from the variable by sums, products and powers 1, 2, 3, … alone, at each place."""
    if expression == _VARIABLE or not expression.has(_VARIABLE):
        return True
    if expression.is_Pow:
        return bool(expression.exp.is_Integer and expression.exp > 0 and _is_polynomial(expression.base))
    is_by_place = isinstance(expression, Where) and not expression.args[0].has(_VARIABLE)
    return bool(expression.is_Add or expression.is_Mul or is_by_place) and all(map(_is_polynomial, expression.args))


def _constant_curvature(tension: Any) -> Any:
    """The tension's slope if it is a straight line, or None. A derivative alone may hide a kink or a jump."""
    if not _is_polynomial(tension):
        return None
    curvature = tension.diff(_VARIABLE)
    return None if curvature.has(_VARIABLE) else curvature


@lru_cache(maxsize=256)
def derive(
    formula: Formula,
    variable: str,
    numbers: tuple[tuple[str, float], ...],
    varying: frozenset[str],
    with_curvature: bool = False,
) -> Derivation:
    """The potential and its slope as a kernel's pieces. `varying` names what changes along the chain."""
    translation = _Translation(variable, dict(numbers))
    potential = translation.of(formula.tree)
    tension = potential.diff(_VARIABLE)
    parts = dict(translation.parts.values())
    shared: list[Any] = []
    own: list[Any] = []

    def slot(constant: Any) -> str:
        constant = sympy.S(constant)
        varies = any(names_in(parts[symbol]) & varying for symbol in constant.free_symbols)
        name, constants = ("own", own) if varies else ("shared", shared)
        if constant not in constants:
            constants.append(constant)
        return f"{name}[{constants.index(constant)}]"

    source = _Writer(slot).function("potential", potential) + _Writer(slot).function("tension", tension)
    if with_curvature:
        source += _Writer(slot).function("curvature", tension.diff(_VARIABLE))
    slopes = [wave.args[0].diff(_VARIABLE) for wave in sorted(potential.atoms(sympy.sin, sympy.cos), key=str)]
    wavenumbers = [slope for slope in slopes if not slope.has(_VARIABLE)]
    return Derivation(source, parts, shared, own, _constant_curvature(tension), wavenumbers)


def write_readings(trees: Sequence[ast.expr], numbers: dict[str, float]) -> Derivation:
    """One piece for formulas of the variables r[0], r[1], …, which it takes in place of the shared constants."""
    translation = _Translation("r", numbers)
    expressions = list(translation.of_each(trees))
    own: dict[Any, str] = {}
    writer = _Writer(lambda constant: own.setdefault(sympy.S(constant), f"own[{len(own)}]"))
    source = writer.function("potential", expressions)
    return Derivation(source, dict(translation.parts.values()), [], list(own), None, [])


def constant_value(constant: Any, parts: dict[Any, Any]) -> Any:
    """The value of a constant in NumPy, from those of the symbols."""
    if constant.is_Symbol:
        return parts[constant]
    if constant.is_Atom:
        return np.float64(float(constant) if constant.is_real else np.nan)
    values = [constant_value(argument, parts) for argument in constant.args]
    if constant.is_Add or constant.is_Mul:
        return reduce(np.add if constant.is_Add else np.multiply, values)
    if isinstance(constant, Where):
        return np.where(values[0] > 0, values[1], values[2])
    name = "power" if constant.is_Pow else type(constant).__name__.lower()
    return getattr(np, {"larger": "maximum", "wholepower": "power"}.get(name, name))(*values)
