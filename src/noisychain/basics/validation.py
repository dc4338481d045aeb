"""Validated value types, shared by the Python interface and the config."""

import difflib
from collections.abc import Iterable, Mapping, Sequence, ValuesView
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, TypeAdapter, model_validator
from pydantic_core import PydanticCustomError

from noisychain.basics.explanations import KEYS_AS_TYPED


def as_plain_data(given: Any) -> Any:
    """Any array, column or sequence as a list, and any mapping as a dict, which is how a config file gives them."""
    if isinstance(given, str | bytes | int | float):
        return given
    if hasattr(given, "__array__"):
        given = np.asanyarray(given).tolist()
    if isinstance(given, Mapping):
        return {key: as_plain_data(value) for key, value in given.items()}
    if isinstance(given, Sequence | ValuesView) and not isinstance(given, str | bytes):
        return [as_plain_data(value) for value in given]
    return given


def as_plain_list(given: Any) -> list[Any]:
    """As in a config, a lone item stands for a list of one."""
    given = as_plain_data(given)
    return given if isinstance(given, list) else [given]


def _as_number(value: Any) -> Any:
    """Accept numbers however they are spelt (`1e3`, `"1e-2"`), but not `true` or `0,25`."""
    if getattr(value, "ndim", None) == 0:  # One value of an array or a dataset.
        value = as_plain_data(value)
    if isinstance(value, bool):
        raise ValueError("should be a number")
    if isinstance(value, str):
        try:
            value = int(value) if value.isdigit() else float(value)
        except ValueError:
            hint = "; write decimals with a point, and lists in [brackets]" if "," in value else ""
            raise ValueError(f"should be a number{hint}") from None
    return 0 if isinstance(value, float) and value == 0 else value  # -0.0 would name another job


Real = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_as_number)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False), BeforeValidator(_as_number)]
NonNegative = Annotated[float, Field(ge=0, allow_inf_nan=False), BeforeValidator(_as_number)]
Count = Annotated[int, Field(ge=1), BeforeValidator(_as_number)]
Length = Annotated[int, Field(ge=3), BeforeValidator(_as_number)]
Dimension = Annotated[int, Field(ge=1, le=3), BeforeValidator(_as_number)]
Seed = Annotated[int, Field(ge=0, lt=2**63), BeforeValidator(_as_number)]


MAX_JOBS = 200_000
_COUNT = TypeAdapter(Count)


def _seed_list(given: Any) -> Any:
    given = as_plain_data(given)
    if isinstance(given, list):
        return given
    count = _COUNT.validate_python(given)
    if count > MAX_JOBS:
        raise ValueError(f"is above the limit of {MAX_JOBS:,} jobs")
    return list(range(count))


Seeds = Annotated[list[Seed], Field(min_length=1), BeforeValidator(_seed_list, json_schema_input_type=int | list[int])]


def as_list(given: Any) -> list[Any]:
    if given is None or given in ([], {}):
        raise ValueError("is empty")
    return given if isinstance(given, list) else [given]


def one_or_many(item: Any) -> Any:
    """A list of `item`, for which a lone item may stand."""
    return BeforeValidator(as_list, json_schema_input_type=item | list[item])


def suggestion(word: Any, known: Iterable[str]) -> str:
    by_lower_case = {name.lower(): name for name in known}
    if str(word).lower() in ("t", "temp", "temperature") and "t_left" in by_lower_case:
        return "did you mean 'T_left' and 'T_right'?"  # By its spelling, T is closest to dt.
    close = difflib.get_close_matches(str(word).lower(), by_lower_case, n=1)
    return f"did you mean {by_lower_case[close[0]]!r}?" if close else f"choose from {', '.join(by_lower_case.values())}"


def refuse_unknown_keys(given: Any, known: Iterable[str]) -> None:
    offered = (KEYS_AS_TYPED.get(key, key) for key in known)
    for key in given if isinstance(given, dict) else ():
        if key not in known:
            stray_digits = str(key).isdigit() and given[key] is None  # How YAML reads {gamma: 0,25}.
            hint = "write decimals with a point, not a comma" if stray_digits else suggestion(key, offered)
            raise PydanticCustomError("unknown_key", "unknown key '{key}'; {hint}", {"key": key, "hint": hint})


class Frozen(BaseModel):
    """An immutable, hashable record that refuses unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys_only(cls, given: Any) -> Any:
        if cls.model_config["extra"] == "forbid":
            refuse_unknown_keys(given, cls.model_fields)
        return given
