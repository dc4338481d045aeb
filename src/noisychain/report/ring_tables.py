"""The readable tables of rings in equilibrium."""

import pandas as pd

from noisychain.report.columns import Column, number_column, point_table
from noisychain.report.text_tables import Table, with_error


def _of_one_ring(column: Column) -> Column:
    """Empty in the row of a mean over samples."""
    header, is_wanted, cell = column
    return header, is_wanted, lambda row: "" if row.sample.startswith("mean") else cell(row)


def _sampled_column(header: str, frame: pd.DataFrame, name: str) -> Column:
    def cell(row: tuple[float, ...]) -> str:
        return with_error(getattr(row, name), getattr(row, f"{name}_err"))

    return _of_one_ring((header, frame[name].notna().any(), cell))


def _green_kubo(frame: pd.DataFrame) -> Table:
    frame = frame.assign(local_exponent=frame.local_exponent.mask(frame.has_plateau.astype(bool)))
    columns = [
        ("κ", True, lambda row: with_error(row.conductivity, row.conductivity_err) or "no plateau"),
        number_column("exact κ", frame, "conductivity_continuous", "#.5g"),
        _sampled_column("κ between baths", frame, "conductivity_between_baths"),
        _sampled_column("local exponent", frame, "local_exponent"),
        _of_one_ring(number_column("cut-off", frame, "cutoff_lag", "g")),
    ]
    notes = [
        "κ: the integral of the current's correlation, sampled up to the cut-off and extrapolated beyond it, in "
        "continuous time. The ± is one standard error, plus in quadrature an allowance for the cut-off and the step."
    ]
    if frame.conductivity_between_baths.notna().any():
        notes.append(
            "κ between baths: extrapolated from 1/κ_N, linearly in 1/N. The ± is the fit's standard error, with an "
            "allowance for further terms and for the range of temperatures."
        )
    if frame.conductivity.isna().any():
        notes.append(
            "no plateau: the integral is not shown to level off. It grows as t to the local exponent over the last "
            "doubling before the cut-off, with one standard error."
        )
    return point_table("Green–Kubo", frame, columns, notes)


def _space_time(frame: pd.DataFrame) -> Table:
    frame = frame[~frame["sample"].str.startswith("mean")].assign(disorder_samples=float("nan"))
    columns = [
        number_column("t", frame, "last_time", "g"),
        _sampled_column("S_energy(0, t)", frame, "energy_at_origin"),
        number_column("sound speed", frame, "sound_speed", "#.5g"),
        _sampled_column("λ sound", frame, "lambda_sound_measured"),
        number_column("predicted λ sound", frame, "lambda_sound", "#.4g"),
        _sampled_column("λ heat", frame, "lambda_heat_measured"),
        number_column("predicted λ heat", frame, "lambda_heat", "#.4g"),
    ]
    notes = ["At the last time, in continuous time. Each ± is one standard error, with an allowance for the step."]
    if frame.sound_speed.notna().any():
        notes.append("The sound speed is exact, by quadrature.")
    if frame.lambda_sound.notna().any():
        notes.append(
            "λ: what gives the KPZ or the Lévy shape the sampled width. The predictions of fluctuating hydrodynamics "
            "are for t → ∞, and are approached slowly."
        )
    return point_table("Space-time correlations", frame, columns, notes)


def ring_tables(frame: pd.DataFrame) -> list[Table]:
    makers = {"green_kubo": _green_kubo, "space_time": _space_time}
    return [make(frame[frame.estimator == name]) for name, make in makers.items() if (frame.estimator == name).any()]
