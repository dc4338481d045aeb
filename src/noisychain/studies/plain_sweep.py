"""What a sweep gets without being asked: its temperature profiles, and a claim for each row that the paper prints."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

from noisychain.report.comparisons import (
    Statement,
    at_one_size,
)
from noisychain.report.paper import STATED, printed_value, reading
from noisychain.report.series import scalars
from noisychain.report.verdicts import Claim
from noisychain.studies.fluctuations import Fluctuations
from noisychain.studies.profiles import Profiles

if TYPE_CHECKING:
    import xarray as xr


class PlainSweep(Profiles):
    @staticmethod
    def claims(dataset: xr.Dataset) -> Iterator[Claim]:
        for index, row in enumerate(scalars(dataset).to_dict("records")):
            value, error = printed_value(row)
            if reading(row) == STATED:
                text = f"Table {2 if row['nu2'] else 1}: s_N as printed"
                statement = Statement(text, value, row["s_inf"] - row["s_local_eq"])
                claim = at_one_size(statement, dataset.isel(point=index), "s_N")
                yield replace(claim, prediction_error=error)


class StrongBathSweep(Fluctuations):
    """The paper's rows under another reading of its model. That is no claim of the paper's."""

    @staticmethod
    def claims(dataset: xr.Dataset) -> Iterator[Claim]:
        yield from ()
