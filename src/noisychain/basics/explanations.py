"""Pydantic's errors in plain words, under the names that users know."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import wraps
from inspect import Signature, signature
from typing import Any, cast

from pydantic import ValidationError, validate_call
from pydantic_core import ErrorDetails, PydanticCustomError

KEYS_AS_TYPED = {"constants": "parameters"}  # A chain's field `constants` is given as `parameters`.
_BY_TYPE = {
    "missing": "is missing",
    "missing_argument": "is missing",
    "unexpected_keyword_argument": "is not one of the arguments",
    "unexpected_positional_argument": "is one argument too many",
    "int_from_float": "should be a whole number",
    "string_type": "should be text",
    "too_long": "should have at most {max_length} values, not {actual_length}",
    "too_short": "should have at least {min_length} values, not {actual_length}",
    "union_tag_invalid": "kind should be one of {expected_tags}, not '{tag}'",
    "union_tag_not_found": "kind is missing",
}
_BY_TYPE |= dict.fromkeys(("model_type", "dict_type", "model_attributes_type"), "should be a mapping of keys to values")
_BY_TYPE |= dict.fromkeys(("list_type", "tuple_type"), "should be a list")


def explanation(details: ErrorDetails) -> str:
    """What is wrong with a value, to follow its name."""
    kind, given, context = details["type"], details["input"], details.get("ctx", {})
    if kind == "missing" and isinstance(details["loc"][-1], int):
        return "has too few values"
    if kind == "too_short" and not context["actual_length"]:
        return "is empty"
    message = details["msg"].removeprefix("Value error, ").removeprefix("Input ")
    message = _BY_TYPE[kind].format(**context) if kind in _BY_TYPE else message
    return f"{message} (got {given!r})" if isinstance(given, str | int | float) else message


def named_explanation(details: ErrorDetails) -> str:
    """The same, after the keys that lead to the value."""
    keys = [KEYS_AS_TYPED.get(key, key) for key in details["loc"] if isinstance(key, str) and key.isidentifier()]
    return ": ".join([*keys, explanation(details)])


class PlainError(ValidationError):
    """Pydantic's error, which prints a line for each mistake."""

    def __str__(self) -> str:
        return "\n".join(map(named_explanation, self.errors()))


@contextmanager
def plain_errors(arguments: Sequence[str] = ()) -> Iterator[None]:
    """Turn pydantic's error into a `PlainError`. `arguments` names those that it knows only by their position."""
    try:
        yield
    except ValidationError as error:
        mistakes: list[Any] = []
        for details in error.errors():
            place = details["loc"]
            if place and place[0] in range(len(arguments)):
                place = arguments[int(place[0])], *place[1:]
            kind: Any = details["type"]
            message: Any = details["msg"]
            worded = PydanticCustomError(kind, message, details.get("ctx"))
            mistakes.append({"type": worded, "loc": place, "input": details["input"]})
        raise PlainError.from_exception_data(error.title, mistakes) from None


def without_types(full: Signature) -> Signature:
    """A signature for `help` and for notebooks, which would spell out every check that its types carry."""
    parameters = [each.replace(annotation=each.empty) for each in full.parameters.values()]
    return Signature(parameters)


def with_plain_signature[Function: Callable[..., Any]](function: Function) -> Function:
    """The function, showing only the names and defaults of its arguments."""
    vars(function)["__signature__"] = without_types(signature(function))
    return function


def checked_call[Function: Callable[..., Any]](function: Function) -> Function:
    """The function with its arguments checked against their types, as by pydantic's `validate_call`."""
    validated = validate_call(function)
    parameters = signature(function).parameters.values()
    positional = [each.name for each in parameters if each.kind is each.POSITIONAL_OR_KEYWORD]

    @wraps(function)
    def checked(*arguments: Any, **keywords: Any) -> Any:
        with plain_errors(positional):
            return validated(*arguments, **keywords)

    return with_plain_signature(cast(Function, checked))
