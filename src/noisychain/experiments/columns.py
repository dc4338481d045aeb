"""How an experiment declares a readable table. `frame` is a pandas frame with a row for each point of a sweep."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from noisychain.basics.array_types import DataFrame
from noisychain.basics.naming import with_error

Column = tuple[str, Any, Callable[[Any], str]]  # The header, whether it is wanted, and the cell of a row.


class ResultTable(NamedTuple):
    """The report puts the parameters before these columns, and the flags after them."""

    title: str
    frame: DataFrame
    columns: Sequence[Column]
    notes: Sequence[str]


def is_for_the_current(frame: DataFrame) -> bool:
    """Whether any point was run to a target on the current or on κ_N, and to none on s_N."""
    targets = frame.reindex(columns=["current_target_error", "target_error"]).notna()
    return bool((targets["current_target_error"] & ~targets["target_error"]).any())


def number_column(header: str, frame: DataFrame, name: str, form: str) -> Column:
    """A variable in the format `form`. It is left out if no row has it."""

    def cell(row: Any) -> str:
        return "" if math.isnan(getattr(row, name)) else format(getattr(row, name), form)

    return header, frame[name].notna().any(), cell


def sampled_column(header: str, frame: DataFrame, name: str) -> Column:
    """A variable ± its error."""
    return header, frame[name].notna().any(), lambda row: with_error(getattr(row, name), getattr(row, f"{name}_err"))
