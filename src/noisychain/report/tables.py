"""The table of a sweep."""

import math
from collections.abc import Callable
from typing import Any

import pandas as pd
import xarray as xr

from noisychain.basics.naming import number_text
from noisychain.chain import AS_IN_PAPER, PAPER_KEYS
from noisychain.masses.sources import NOT_RANDOM
from noisychain.report.paper import printed_value
from noisychain.report.series import chain_words, scalars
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
_BEYOND_PAPER_COLUMNS = """
    disorder_samples s_N_average s_N_average_err current_average current_average_err
    s_N_local_corrected s_N_local_corrected_err max_imbalance max_drift
""".split()  # noqa: SIM905
_POINT_COLUMNS = [*PAPER_KEYS, "dt", *AS_IN_PAPER]
CSV_COLUMNS = [*PAPER_KEYS, "dt", *_RESULT_COLUMNS, *AS_IN_PAPER, *_BEYOND_PAPER_COLUMNS]  # New ones go last.


def sweep_frame(dataset: xr.Dataset) -> pd.DataFrame:
    frame = scalars(dataset)
    records = frame.to_dict("records")
    printed = pd.DataFrame([printed_value(record) for record in records], columns=["s_paper", "s_paper_err"])
    flags = pd.DataFrame({"flags": [flag_text(record) for record in records]})
    return pd.concat([frame, printed, flags], axis=1).reindex(columns=CSV_COLUMNS)


def sweep_csv(frame: pd.DataFrame) -> pd.DataFrame:
    """A table has no axis named `bond`, so its column can have the name of the config's key."""
    return frame.rename(columns={"bond_type": "bond"})


def _best(row: Any, name: str) -> str:
    """The value in continuous time or, marked, the one at this step."""
    if row.uncorrected:
        return with_error(getattr(row, name), getattr(row, f"{name}_err")) + " †"
    return with_error(getattr(row, f"{name}_corrected"), getattr(row, f"{name}_corrected_err"))


def _fixed(value: float, places: int) -> str:
    return "" if math.isnan(value) else f"{value:.{places}f}"


def _with_averages(frame: pd.DataFrame) -> pd.DataFrame:
    """A column `sample`, and a row with the average after the last sample of each disorder."""
    frame = frame.assign(sample=["" if seed == NOT_RANDOM else str(seed) for seed in frame.masses_seed])
    others = [key for key in _POINT_COLUMNS if key != "masses_seed"]
    averages = frame.dropna(subset="disorder_samples").drop_duplicates(others, keep="last")
    if averages.empty:
        return frame
    averages = averages.assign(
        sample=[f"mean of {count:.0f}" for count in averages.disorder_samples],
        flags="",
        s_N_continuous=math.nan,
        s_N_local_corrected=math.nan,
    )
    for name in ("s_N", "current"):
        for own in (name, f"{name}_corrected"):
            averages[own] = averages[f"{name}_average"]
            averages[f"{own}_err"] = averages[f"{name}_average_err"]
    return pd.concat([frame, averages]).sort_index(kind="stable")


def sweep_table(name: str, frame: pd.DataFrame) -> Table:
    """The paper's columns, and any others that tell these rows something."""
    has_repeats = frame.duplicated(_POINT_COLUMNS).any()
    words = [", ".join(chain_words(row)) for row in frame.to_dict("records")]
    frame = _with_averages(frame.assign(uncorrected=frame.s_N_corrected.isna(), chain=words))
    columns: list[tuple[str, Any, Callable[[Any], str]]] = [
        ("model", (frame.model != "flip").any(), lambda row: row.model),
        ("chain", any(words), lambda row: row.chain),
        ("sample", (frame["sample"] != "").any(), lambda row: row.sample),
        ("N", True, lambda row: str(row.N)),
        ("dim", (frame.dim > 1).any(), lambda row: str(row.dim)),
        ("width", (frame.dim > 1).any(), lambda row: str(row.width)),
        ("T_l, T_r", True, lambda row: f"{number_text(row.T_left)}, {number_text(row.T_right)}"),
        ("ν²", True, lambda row: number_text(row.nu2)),
        ("γ", True, lambda row: number_text(row.gamma)),
        ("bath γ", (frame.bath_gamma != frame.gamma).any(), lambda row: number_text(row.bath_gamma)),
        ("dt", (frame["dt"] != USUAL_STEP).any(), lambda row: number_text(row.dt)),
        ("estimator", has_repeats, lambda row: row.estimator),
        ("s_N", True, lambda row: _best(row, "s_N")),
        ("exact", frame.s_N_continuous.notna().any(), lambda row: _fixed(row.s_N_continuous, 4)),
        (
            "paper",
            frame.s_paper.notna().any(),
            lambda row: f"{row.s_paper:.2f} ± {row.s_paper_err}" if row.s_paper > 0 else "",
        ),
        ("s_loc.eq.", frame.s_inf.notna().any(), lambda row: _fixed(row.s_local_eq, 3)),
        ("s_∞", frame.s_inf.notna().any(), lambda row: _fixed(row.s_inf, 3)),
        (
            "local Gibbs",
            frame.s_N_local_corrected.notna().any(),
            lambda row: with_error(row.s_N_local_corrected, row.s_N_local_corrected_err),
        ),
        ("current", True, lambda row: _best(row, "current")),
        ("flags", (frame["flags"] != "").any(), lambda row: row.flags),
    ]
    shown = {header: cell for header, wanted, cell in columns if wanted}
    notes = ["s_N and the current are for continuous time, and each ± includes the bias that may remain."]
    if frame.uncorrected.any():
        notes.append("† Beyond the exact solver: this value is at the step dt, and no correction is known.")
    if frame.disorder_samples.notna().any():
        notes.append("The ± of a mean includes the scatter between the samples.")
    if "local Gibbs" in shown:
        notes.append("local Gibbs: s_N of independent sites and bonds at the measured temperatures.")
    if "paper" in shown:
        notes.append("paper: as printed in arXiv:1109.1993, for comparison only.")
    return Table(name, list(shown), [[cell(row) for cell in shown.values()] for row in frame.itertuples()], notes)


def flag_warnings(dataset: xr.Dataset) -> list[str]:
    name = dataset.attrs["name"]
    warnings = []
    for row in sweep_frame(dataset).query("flags != ''").to_dict("records"):
        words = [f"{row['model']} N={row['N']} nu2={row['nu2']:g} gamma={row['gamma']:g}", *chain_words(row)]
        if row["masses_seed"] != NOT_RANDOM:
            words.append(f"sample {row['masses_seed']}")
        warnings.append(f"WARNING: {name}, {', '.join(words)}: {row['flags']}")
    return warnings
