"""The key `target_error`: the error bars that a run is to reach."""

import math
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import PlainSerializer, StringConstraints, TypeAdapter, WrapValidator

from noisychain.basics.naming import number_text
from noisychain.basics.validation import Frozen, Positive
from noisychain.model.chain import Chain

_POSITIVE = TypeAdapter(Positive)
_Percentage = Annotated[str, StringConstraints(pattern=r"%\s*$")]


def _is_percentage(given: Any) -> bool:
    return isinstance(given, str) and given.rstrip().endswith("%")


def _number_or_percentage(given: Any, as_positive: Any) -> Any:
    if not _is_percentage(given):
        return as_positive(given)
    percent = as_positive(given.strip()[:-1].strip())
    if percent >= 100:
        raise ValueError("should be below 100%")
    return f"{number_text(percent)}%"


Precision = Annotated[
    Positive,
    WrapValidator(_number_or_percentage, json_schema_input_type=Positive | _Percentage),
    PlainSerializer(lambda precision: precision),
]


def _absolute(precision: float | str | None, value: float) -> float:
    if isinstance(precision, str):
        return float(precision[:-1]) / 100 * abs(value)
    return precision or math.inf


class Target(Frozen):
    """The largest error bar for each result. A number is absolute, and text that ends in % is relative."""

    s_N: Precision | None = None
    current: Precision | None = None
    conductivity: Precision | None = None

    def __bool__(self) -> bool:
        return bool(self.s_N or self.names_current)

    def __str__(self) -> str:
        return "{" + ", ".join(f"{name}: {precision}" for name, precision in self if precision) + "}"

    @property
    def names_current(self) -> bool:
        return bool(self.current or self.conductivity)

    @property
    def is_relative_to_current(self) -> bool:
        return isinstance(self.current, str) or isinstance(self.conductivity, str)

    def check(self, chain: Chain) -> None:
        if not chain.has_one_current:
            if self.conductivity:
                raise ValueError(f"target_error {self} cannot be met: with a side bath or a force there is no κ")
        elif chain.T_left == chain.T_right and (self.conductivity or self.is_relative_to_current):
            raise ValueError(
                f"target_error {self} cannot be met: with T_left = T_right there is no current, and no conductivity. "
                "Give the current an absolute error, or set different temperatures"
            )

    def on_s(self, s: float) -> float:
        """The error that s_N may have, given its value. Infinite if there is no limit."""
        return _absolute(self.s_N, s)

    def on_conductivity(self, conductivity: float) -> float:
        """The same for a ring's κ."""
        return _absolute(self.conductivity, conductivity)

    def on_current(self, current: float, gradient: float) -> float:
        """The same for the current J. A limit on the conductivity J/gradient is one on J."""
        allowed = _absolute(self.current, current)
        if self.conductivity:
            allowed = min(allowed, _absolute(self.conductivity, current / gradient) * gradient)
        return allowed


def _number_or_target(given: Any, checked: Any) -> Any:
    """An absolute error on s_N alone is always a bare number, so that both spellings fill the same stores."""
    if not isinstance(given, dict | Target):
        if not _is_percentage(given):
            return _POSITIVE.validate_python(given)
        given = {"s_N": given}
    target = checked(given)
    if not target:
        raise ValueError("needs s_N, current or conductivity, as in {current: 1%}")
    return target if target.names_current or isinstance(target.s_N, str) else target.s_N


def _as_given(target: Any) -> Any:
    return target.model_dump(exclude_none=True) if isinstance(target, Target) else target


if TYPE_CHECKING:
    TargetError = float | str | dict[str, float | str] | Target  # Validation makes it a number or a Target.
else:
    TargetError = Annotated[
        Target,
        WrapValidator(_number_or_target, json_schema_input_type=Precision | Target),
        PlainSerializer(_as_given),
    ]


def as_target(target: float | Target | None) -> Target:
    """The value of `target_error` as a Target. For None, it limits nothing."""
    return target if isinstance(target, Target) else Target(s_N=target)
