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


def number_column(header: str, frame: DataFrame, name: str, form: str) -> Column:
    """A variable in the format `form`. It is left out if no row has it."""

    def cell(row: Any) -> str:
        return "" if math.isnan(getattr(row, name)) else format(getattr(row, name), form)

    return header, frame[name].notna().any(), cell


def sampled_column(header: str, frame: DataFrame, name: str) -> Column:
    """A variable ± its error."""
    return header, frame[name].notna().any(), lambda row: with_error(getattr(row, name), getattr(row, f"{name}_err"))
