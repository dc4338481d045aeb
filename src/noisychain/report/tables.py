"""The table of a sweep."""

import math
from collections.abc import Callable
from typing import Any

import pandas as pd
import xarray as xr

from noisychain.basics.naming import number_text
from noisychain.chain import Chain
from noisychain.report.paper import printed_value
from noisychain.report.series import scalars
from noisychain.report.text_tables import Table, with_error
from noisychain.stats.summary import flag_text
from noisychain.subjects.time_step import USUAL_STEP

_RESULT_COLUMNS = """
    s_N s_N_err s_local_eq s_inf s_paper s_paper_err s_N_exact estimator s_N_direct s_N_direct_err
    current current_err current_exact current_continuous current_bias current_bias_exceeds_error
    energy_mean energy_mean_err autocorrelation_time autocorrelation_time_err
    time seeds target_error max_deviation flags
    s_N_corrected s_N_corrected_err current_corrected current_corrected_err s_N_continuous s_N_closure_continuous
""".split()  # noqa: SIM905
_POINT_COLUMNS = [*Chain.model_fields, "dt"]
CSV_COLUMNS = _POINT_COLUMNS + _RESULT_COLUMNS


def sweep_frame(dataset: xr.Dataset) -> pd.DataFrame:
    frame = scalars(dataset)
    records = frame.to_dict("records")
    printed = pd.DataFrame([printed_value(record) for record in records], columns=["s_paper", "s_paper_err"])
    flags = pd.DataFrame({"flags": [flag_text(record) for record in records]})
    return pd.concat([frame, printed, flags], axis=1)[CSV_COLUMNS]


def _best(row: Any, name: str) -> str:
    """The value in continuous time or, marked, the one at this step."""
    if row.uncorrected:
        return with_error(getattr(row, name), getattr(row, f"{name}_err")) + " †"
    return with_error(getattr(row, f"{name}_corrected"), getattr(row, f"{name}_corrected_err"))


def sweep_table(name: str, frame: pd.DataFrame) -> Table:
    """The paper's columns, and any others that tell these rows something."""
    frame = frame.assign(uncorrected=frame.s_N_corrected.isna())
    columns: list[tuple[str, Any, Callable[[Any], str]]] = [
        ("model", (frame.model != "flip").any(), lambda row: row.model),
        ("N", True, lambda row: str(row.N)),
        ("dim", (frame.dim > 1).any(), lambda row: str(row.dim)),
        ("width", (frame.dim > 1).any(), lambda row: str(row.width)),
        ("T_l, T_r", True, lambda row: f"{number_text(row.T_left)}, {number_text(row.T_right)}"),
        ("ν²", True, lambda row: number_text(row.nu2)),
        ("γ", True, lambda row: number_text(row.gamma)),
        ("bath γ", (frame.bath_gamma != frame.gamma).any(), lambda row: number_text(row.bath_gamma)),
        ("dt", (frame["dt"] != USUAL_STEP).any(), lambda row: number_text(row.dt)),
        ("estimator", frame.duplicated(_POINT_COLUMNS).any(), lambda row: row.estimator),
        ("s_N", True, lambda row: _best(row, "s_N")),
        (
            "exact",
            frame.s_N_continuous.notna().any(),
            lambda row: "" if math.isnan(row.s_N_continuous) else f"{row.s_N_continuous:.4f}",
        ),
        (
            "paper",
            frame.s_paper.notna().any(),
            lambda row: f"{row.s_paper:.2f} ± {row.s_paper_err}" if row.s_paper > 0 else "",
        ),
        ("s_loc.eq.", True, lambda row: f"{row.s_local_eq:.3f}"),
        ("s_∞", True, lambda row: f"{row.s_inf:.3f}"),
        ("current", True, lambda row: _best(row, "current")),
        ("flags", (frame["flags"] != "").any(), lambda row: row.flags),
    ]
    shown = {header: cell for header, wanted, cell in columns if wanted}
    notes = ["s_N and the current are for continuous time, and each ± includes the bias that may remain."]
    if frame.uncorrected.any():
        notes.append("† Beyond the exact solver: this value is at the step dt, and no correction is known.")
    if "paper" in shown:
        notes.append("paper: as printed in arXiv:1109.1993, for comparison only.")
    return Table(name, list(shown), [[cell(row) for cell in shown.values()] for row in frame.itertuples()], notes)


def flag_warnings(dataset: xr.Dataset) -> list[str]:
    name = dataset.attrs["name"]
    frame = sweep_frame(dataset)
    return [
        f"WARNING: {name}, {row.model} N={row.N} nu2={row.nu2:g} gamma={row.gamma:g}: {row.flags}"
        for row in frame[frame["flags"] != ""].itertuples()
    ]
