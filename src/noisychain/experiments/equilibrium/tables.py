"""The readable tables of rings in equilibrium."""

from noisychain.basics.array_types import DataFrame
from noisychain.basics.naming import with_error
from noisychain.experiments.columns import Column, ResultTable, number_column, sampled_column


def _of_one_ring(column: Column) -> Column:
    """The column, but empty in the row of a mean over samples."""
    header, is_wanted, cell = column
    return header, is_wanted, lambda row: "" if row.sample.startswith("mean") else cell(row)


def green_kubo(frame: DataFrame) -> list[ResultTable]:
    frame = frame[frame.estimator == "green_kubo"]
    frame = frame.assign(local_exponent=frame.local_exponent.mask(frame.has_plateau.astype(bool)))
    of_fit = frame.reindex(columns=["conductivity_between_baths_allowance", "between_baths_fit"])
    frame = frame.assign(allowance=of_fit.iloc[:, 0], fit=of_fit.iloc[:, 1].astype(object).fillna(""))
    columns = [
        ("κ", True, lambda row: with_error(row.conductivity, row.conductivity_err) or "no plateau"),
        number_column("exact κ", frame, "conductivity_continuous", "#.5g"),
        _of_one_ring(sampled_column("κ between baths", frame, "conductivity_between_baths")),
        _of_one_ring(number_column("allowance in its ±", frame, "allowance", ".2g")),
        _of_one_ring(sampled_column("local exponent", frame, "local_exponent")),
        _of_one_ring(number_column("cut-off", frame, "cutoff_lag", "g")),
    ]
    notes = [
        "κ: the integral of the current's correlation, sampled up to the cut-off and extrapolated beyond it, in "
        "continuous time. The ± is one standard error, plus in quadrature an allowance for the cut-off and the step."
    ]
    if frame.conductivity_between_baths.notna().any():
        notes.append(
            "κ between baths: extrapolated from 1/κ_N. The ± is the fit's standard error, plus in quadrature an "
            "allowance for further terms, for the step and for the range of temperatures."
        )
    fitted = enumerate(zip(frame.fit, frame["sample"], strict=True), 1)
    notes += [f"Row {row}: {fit}." for row, (fit, sample) in fitted if fit and not sample.startswith("mean")]
    if frame.conductivity.isna().any():
        notes.append(
            "no plateau: the integral is not shown to level off. It grows as t to the local exponent over the last "
            "doubling before the cut-off, with one standard error."
        )
    return [ResultTable("Green–Kubo", frame, columns, notes)]


def space_time(frame: DataFrame) -> list[ResultTable]:
    frame = frame[frame.estimator == "space_time"]
    frame = frame[~frame["sample"].str.startswith("mean")].assign(disorder_samples=float("nan"))
    columns = [
        number_column("t", frame, "last_time", "g"),
        sampled_column("S_energy(0, t)", frame, "energy_at_origin"),
        number_column("sound speed", frame, "sound_speed", "#.5g"),
        sampled_column("λ sound", frame, "lambda_sound_measured"),
        number_column("predicted λ sound", frame, "lambda_sound", "#.4g"),
        sampled_column("λ heat", frame, "lambda_heat_measured"),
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
    return [ResultTable("Space-time correlations", frame, columns, notes)]
