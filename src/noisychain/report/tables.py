"""The readable tables of a sweep: those that its experiments declare, with the parameters and flags of each point."""

import math
from typing import Any

import pandas as pd
import xarray as xr

from noisychain.basics.naming import number_text
from noisychain.experiments.columns import Column, ResultTable
from noisychain.experiments.registry import RESULTS, SWEPT, experiments_in, idle_keys
from noisychain.experiments.time_step import USUAL_STEP
from noisychain.model.chain import AS_IN_PAPER, PAPER_KEYS
from noisychain.model.fields import HEATS
from noisychain.model.noises import NOISES
from noisychain.report.series import chain_words, scalars
from noisychain.report.sweep_frame import sweep_frame
from noisychain.report.text_tables import Table

_POINT_COLUMNS = [*PAPER_KEYS, "dt", *AS_IN_PAPER, "chain"]
_WITH_MEANS = (*RESULTS, *HEATS)
_UNCORRECTED = "† At the time step dt, with its standard error: no correction is known."
_OF_A_MEAN = (
    "The standard error of a mean comes from the scatter between its samples, with their own errors as a floor."
)
_OF_AN_EXACT_MEAN = "The ± of a mean of exact values is one standard error, from the scatter between its samples."
_MOST_EXACT_SAMPLES = 10  # With more, only their mean is listed.
_MEANS_ONLY = f"A mean of more than {_MOST_EXACT_SAMPLES} exact samples stands for them. The CSV table has each."


def _with_averages(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with a row for the mean after the last sample of each disorder. It shows only the main results."""
    others = [key for key in _POINT_COLUMNS if key != "masses_seed"]
    others += [key for key in SWEPT if key in frame and key != "estimator"]
    averages = frame.dropna(subset="disorder_samples").drop_duplicates(others, keep="last")
    if averages.empty:
        return frame
    # One flagged sample leaves an exact mean without a value, so the mean says why.
    flags = frame.groupby(others, dropna=False)["flags"].transform(lambda texts: "; ".join(sorted(set(texts) - {""})))
    averages = averages.assign(
        sample=[f"mean of {count:.0f}" for count in averages.disorder_samples],
        flags=flags.where(frame["dt"] == 0, ""),
    )
    experiments = experiments_in(frame)
    names = dict.fromkeys(name for each in experiments for name in (*each.averaged, *each.further_averages))
    for name in (name for name in names if name in frame):
        averages = averages.copy()  # Or pandas warns of many single columns.
        averages[f"{name}_continuous"] = averages.get(f"{name}_continuous_average", math.nan)
        is_corrected = pd.Series(averages.get(f"{name}_corrected"), averages.index).notna()
        for suffix in ("", "_err"):
            averages[name + suffix] = (
                averages.get(f"{name}_average{suffix}", math.nan) if name in _WITH_MEANS else math.nan
            )
            averages[f"{name}_corrected{suffix}"] = averages[name + suffix].where(is_corrected)
    is_hidden = (frame["dt"] == 0) & (frame.disorder_samples > _MOST_EXACT_SAMPLES)
    return pd.concat([frame[~is_hidden], averages]).sort_index(kind="stable")


def _is_corrected(row: Any) -> bool:
    return bool(getattr(row, "corrected_force", 0) == 1)


def _step_text(row: Any) -> str:
    return number_text(row.dt) + " (corrected force)" * _is_corrected(row)


def _point_table(table: ResultTable) -> Table:
    """The paper's parameters, any others that tell these rows apart, the results and the flags."""
    title, frame, results, notes = table
    sampled, exact = frame[frame["dt"] > 0], frame[frame["dt"] == 0]
    has_baths = (frame.ends != "periodic").any()
    has_temperature = any("T_left" not in idle_keys(row) for row in frame.to_dict("records"))
    parameters: list[Column] = [
        ("model", (frame.model != "flip").any(), lambda row: NOISES[row.model].label),
        ("chain", (frame.chain != "").any(), lambda row: row.chain),
        ("sample", (frame["sample"] != "").any(), lambda row: row.sample),
        ("N", True, lambda row: str(row.N)),
        ("dim", (frame.dim > 1).any(), lambda row: str(row.dim)),
        ("width", (frame.dim > 1).any(), lambda row: str(row.width)),
        (
            "T_l, T_r",
            has_baths and has_temperature,
            lambda row: f"{number_text(row.T_left)}, {number_text(row.T_right)}",
        ),
        ("T", not has_baths and has_temperature, lambda row: number_text(row.T_left)),
        ("ν²", True, lambda row: number_text(row.nu2)),
        ("γ", True, lambda row: number_text(row.gamma)),
        ("bath γ", has_baths and (frame.bath_gamma != frame.gamma).any(), lambda row: number_text(row.bath_gamma)),
        ("dt", (sampled["dt"] != USUAL_STEP).any() or any(map(_is_corrected, frame.itertuples())), _step_text),
        (
            "estimator",
            len(exact) or (frame.duplicated([*_POINT_COLUMNS, "sample"]).any() and frame.estimator.notna().all()),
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
    if (exact.disorder_samples > _MOST_EXACT_SAMPLES).any():
        notes.append(_MEANS_ONLY)
    return Table(title, list(shown), rows, notes)


def sweep_tables(*sweeps: xr.Dataset) -> list[Table]:
    """The tables of a sweep, or of several as one."""
    frame = pd.concat(map(sweep_frame, sweeps), ignore_index=True)
    frame = _with_averages(frame.assign(chain=[", ".join(chain_words(row)) for row in frame.to_dict("records")]))
    experiments = (each for sweep in sweeps for each in experiments_in(scalars(sweep)))
    makers = dict.fromkeys(each.tables for each in experiments)  # Several may share theirs.
    return [_point_table(table) for tables in makers for table in tables(frame)]
