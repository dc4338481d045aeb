"""The key `parameters`: the constants of a chain's formulas. One may vary along the chain, as masses may."""

import math
from collections.abc import Collection, Mapping
from typing import Annotated, Any

from pydantic import Field, PlainSerializer, PlainValidator, TypeAdapter, ValidationError

from noisychain.basics.explanations import explanation
from noisychain.basics.validation import Real, as_plain_data, suggestion
from noisychain.model.formulas.observables import QUANTITIES, quantity_of
from noisychain.model.formulas.parsing import FUNCTIONS, POSITION, RESERVED_FUNCTIONS, Formula, is_name
from noisychain.model.formulas.spellings import plain_letters
from noisychain.model.masses.sources import FileName, MassFile, Pattern, RandomMasses, source_from

_REAL = TypeAdapter(Real)
_VARIABLES = {"bond": "r", "bond_across": "r", "onsite": "q"}
_FURTHER_NAMES = {"bond": "d", "bond_across": "d", "force": "t"}  # A formula may use them, and need not.
MAX_PARAMETERS = 16
OTHER_PIS = ("Pi", "PI", "M_PI")
PIS = dict.fromkeys(OTHER_PIS, math.pi)
BUILT_IN_NAMES = (POSITION, "site", "N", "y", "d", "t", *OTHER_PIS)


class ValuePattern(Pattern):
    """Values that repeat along the chain."""

    values: Annotated[tuple[Real, ...], Field(min_length=1)]


class RandomValues(RandomMasses):
    """Independent values. A longer chain begins with those of a shorter one."""

    uniform: tuple[Real, Real]
    """The lowest and the highest value."""


class ValueFile(MassFile):
    noun = "values"

    @staticmethod
    def check(value: float) -> float:
        if not math.isfinite(value):
            raise ValueError("a value must be finite")
        return value


Value = float | ValuePattern | RandomValues | ValueFile
Parameters = tuple[tuple[str, Value], ...]


def named_value(name: str, given: Any) -> Value:
    """The checked value of the parameter with this name. Raises ValueError."""
    if not is_name(name):
        raise ValueError(f"{name!r} cannot be a name: use up to 24 letters, digits and '_', starting with a letter")
    if name in (*RESERVED_FUNCTIONS, *_VARIABLES.values(), POSITION, "pi"):
        raise ValueError(f"{name} has a meaning of its own in a formula; choose another name")
    try:
        given = as_plain_data(given)
        if isinstance(given, ValuePattern | RandomValues | ValueFile):
            return given
        if isinstance(given, dict):
            return source_from(given, RandomValues, ValueFile, name)
        return ValuePattern(values=tuple(given)) if isinstance(given, list) else float(_REAL.validate_python(given))
    except ValidationError as error:
        details = error.errors()[0]
        keys = [f"{key} " for key in details["loc"] if key in ("uniform", "seed")]
        raise ValueError(f"{name} {''.join(keys)}{explanation(details)}") from None
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def by_plain_name(given: Mapping[Any, Any]) -> dict[str, Any]:
    """With each name spelt as a formula holds it. Raises ValueError."""
    renamed = {plain_letters(name) if isinstance(name, str) else name: value for name, value in given.items()}
    if len(renamed) < len(given):
        raise ValueError("has two names that differ only in the form of a letter, as ε and ϵ do")
    return renamed


def _parameters(given: Any) -> Parameters:
    given = dict(given) if isinstance(given, tuple) else given or {}
    if not isinstance(given, Mapping) or len(given) > MAX_PARAMETERS:
        raise ValueError(f"should be a mapping of up to {MAX_PARAMETERS} names to values, as in {{D: 0.5}}")
    values = {name: named_value(name, value) for name, value in by_plain_name(given).items()}
    return tuple((name, values[name]) for name in sorted(values))


def as_given(value: Value) -> Any:
    return value if isinstance(value, float) else value.as_given()


ParametersKey = Annotated[
    Parameters,
    PlainValidator(_parameters, json_schema_input_type=dict[str, float | list[float] | RandomValues | FileName]),
    PlainSerializer(lambda parameters: {name: as_given(value) for name, value in parameters}),
]


def check_use(formulas: Mapping[str, Formula], names: Collection[str], observables: Mapping[str, Formula]) -> None:
    """Raise ValueError for an unknown name, or an unused parameter. `formulas` is by the key that gives each."""
    for key, formula in formulas.items():
        variable = _VARIABLES.get(key)
        known = [*names, POSITION, "site", "N", *filter(None, [variable, "y", _FURTHER_NAMES.get(key)])]
        for name in sorted(formula.names - {*known, *OTHER_PIS}):
            hint = f"a formula's constants go under parameters; {suggestion(name, known)}"
            if name == "e":
                hint = "write exp(...), or give it under parameters"
            if name in FUNCTIONS:
                hint = "as a function it needs an argument in brackets, and as a constant it goes under parameters"
            if name in _VARIABLES.values():
                hint = "a bond depends on the stretch r, onsite on the position q, and masses on neither"
            raise ValueError(f"{key} {formula.text}: unknown name {name!r}; {hint}")
        if variable and variable not in formula.names:
            raise ValueError(f"{key} {formula.text} does not depend on {variable}")
    for key, formula in observables.items():
        known = [*names, POSITION, "site", "N", "y", *QUANTITIES]
        for name in sorted(name for name in formula.names - {*known, *OTHER_PIS} if not quantity_of(name)):
            raise ValueError(f"observe {key}: unknown name {name!r}; {suggestion(name, known)}")
    used = {name for formula in (*formulas.values(), *observables.values()) for name in formula.names}
    if unused := sorted(set(names) - used):
        raise ValueError(f"no formula uses the parameter {unused[0]}")


def as_columns(parameters: Parameters) -> dict[str, Any]:
    """The columns for tables and datasets. `parameters` names the others, and a random one has one for its seed."""
    columns: dict[str, Any] = {}
    for name, value in parameters:
        columns[name] = value if isinstance(value, float) else value.label
        if isinstance(value, RandomValues):
            columns[f"{name}_seed"] = value.seed
    return {"parameters": " ".join(columns)} | columns
