"""A readable table with a row for each point: the columns of its parameters, around those of its results."""

from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from noisychain.basics.naming import number_text
from noisychain.experiments.estimators import EXACT
from noisychain.experiments.time_step import USUAL_STEP
from noisychain.model.chain import AS_IN_PAPER, PAPER_KEYS
from noisychain.model.noises import NOISES
from noisychain.report.text_tables import Table

Column = tuple[str, Any, Callable[[Any], str]]  # The header, whether it is wanted, and the cell of a row.

POINT_COLUMNS = [*PAPER_KEYS, "dt", *AS_IN_PAPER, "chain"]
_UNCORRECTED = "† At the time step dt, with its standard error: no correction is known."
_OF_A_MEAN = (
    "The standard error of a mean comes from the scatter between its samples, with their own errors as a floor."
)
_OF_AN_EXACT_MEAN = "The ± of a mean of exact values is one standard error, from the scatter between its samples."
MOST_EXACT_SAMPLES = 10  # With more, only their mean is listed.
_MEANS_ONLY = f"A mean of more than {MOST_EXACT_SAMPLES} exact samples stands for them. The CSV table has each."


def sampled_rows(frame: pd.DataFrame) -> pd.DataFrame:
    return frame[frame.estimator != EXACT]


def number_column(header: str, frame: pd.DataFrame, name: str, form: str) -> Column:
    def cell(row: Any) -> str:
        return "" if pd.isna(getattr(row, name)) else format(getattr(row, name), form)

    return header, frame[name].notna().any(), cell


def point_table(title: str, frame: pd.DataFrame, results: Sequence[Column], notes: Sequence[str]) -> Table:
    """The paper's parameters, any others that tell these rows apart, the results and the flags."""
    sampled = sampled_rows(frame)
    exact = frame[frame.estimator == EXACT]
    has_baths = (frame.ends != "periodic").any()
    parameters: list[Column] = [
        ("model", (frame.model != "flip").any(), lambda row: NOISES[row.model].label),
        ("chain", (frame.chain != "").any(), lambda row: row.chain),
        ("sample", (frame["sample"] != "").any(), lambda row: row.sample),
        ("N", True, lambda row: str(row.N)),
        ("dim", (frame.dim > 1).any(), lambda row: str(row.dim)),
        ("width", (frame.dim > 1).any(), lambda row: str(row.width)),
        ("T_l, T_r", has_baths, lambda row: f"{number_text(row.T_left)}, {number_text(row.T_right)}"),
        ("T", not has_baths, lambda row: number_text(row.T_left)),
        ("ν²", True, lambda row: number_text(row.nu2)),
        ("γ", True, lambda row: number_text(row.gamma)),
        ("bath γ", has_baths and (frame.bath_gamma != frame.gamma).any(), lambda row: number_text(row.bath_gamma)),
        ("dt", (sampled["dt"] != USUAL_STEP).any(), lambda row: number_text(row.dt)),
        (
            "estimator",
            len(exact) or (frame.duplicated([*POINT_COLUMNS, "sample"]).any() and frame.estimator.notna().all()),
            lambda row: row.estimator,
        ),
    ]
    columns = [*parameters, *results, ("flags", (frame["flags"] != "").any(), lambda row: row.flags)]
    points = list(frame.itertuples())
    shown = {header: [cell(point) for point in points] for header, wanted, cell in columns if wanted}
    shared = []
    for header, _, _ in parameters:
        if header != "N" and len(set(shown.get(header, ()))) == 1:
            value = shown.pop(header)[0]
            shared.append(value if header in ("model", "chain") else f"{header} = {value}")
    rows = list(zip(*shown.values(), strict=True))
    notes = [f"In all rows: {'; '.join(shared)}.", *notes] if shared else list(notes)
    if any(cell.endswith(" †") for row in rows for cell in row):
        notes.append(_UNCORRECTED)
    if sampled.disorder_samples.notna().any():
        notes.append(_OF_A_MEAN)
    if exact.disorder_samples.notna().any():
        notes.append(_OF_AN_EXACT_MEAN)
    if (exact.disorder_samples > MOST_EXACT_SAMPLES).any():
        notes.append(_MEANS_ONLY)
    return Table(title, list(shown), rows, notes)
