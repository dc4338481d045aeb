"""The readable tables between baths: energy fluctuations, heat conduction, and any values that the paper prints."""

import math
from typing import Any

from noisychain.basics.array_types import DataFrame
from noisychain.basics.naming import number_text, with_error
from noisychain.experiments.columns import Column, ResultTable, is_for_the_current, number_column
from noisychain.experiments.estimators import EXACT
from noisychain.model.fields import HEATS

_WITH_DIRECT = ("closure", "martingale")  # The estimators that have the direct one beside them.
_ROUNDING = 1e-12  # Relative. Samples that scatter less are all the same.


def _exact_notes(frame: DataFrame, results: str) -> list[str]:
    if not (frame.estimator == EXACT).any():
        return []
    if (frame.estimator == EXACT).all():
        return [f"{results}: exact in continuous time, with no simulation."]
    return ["Rows with the estimator exact are not sampled, but solved in continuous time."]


def _corrected(row: Any, name: str) -> str:
    value, error = getattr(row, f"{name}_corrected"), getattr(row, f"{name}_corrected_err")
    is_exact = row.estimator == EXACT and error <= _ROUNDING * abs(value)  # Or else it is a mean, or NaN.
    return f"{value:#.6g}" if is_exact else with_error(value, error)


def _best(row: Any, name: str) -> str:
    """The value in continuous time or, marked, the one at this step."""
    if not math.isnan(getattr(row, f"{name}_corrected")) or math.isnan(getattr(row, name)):
        return _corrected(row, name)
    return with_error(getattr(row, name), getattr(row, f"{name}_err")) + " †"


def _best_column(header: str, frame: DataFrame, name: str) -> Column:
    return header, frame[name].notna().any(), lambda row: _best(row, name)


def _meaning_of_error(frame: DataFrame, has_allowance: Any, whose: str) -> str:
    allowances = ["the bias that the correction may leave"] if has_allowance else []
    if has_allowance and frame.current_allowance.notna().any():
        allowances = ["the bias that the time step and the burn-in may leave"]
    if (frame.estimator == "mixture").any():
        allowances.append("rounding in the mixture of Gaussians")
    addition = f", plus in quadrature an allowance for {' and for '.join(allowances)}" if allowances else ""
    return f"The ± of {whose} is one standard error{addition}."


def _meaning_of_s_error(frame: DataFrame) -> str:
    return _meaning_of_error(frame, (frame.s_N_corrected_err > frame.s_N_err).any(), "s_N")


def _difference(row: Any) -> str:
    return with_error(row.estimator_difference, row.estimator_difference_err)


def _fluctuations(frame: DataFrame) -> ResultTable:
    has_second_estimate = frame.estimator.isin(_WITH_DIRECT)
    is_exact = frame.estimator == EXACT
    lacks_exact_s = is_exact & frame.s_N.isna()
    frame = frame.assign(
        closure=frame.s_N_closure_continuous.where((frame.estimator == "closure") | lacks_exact_s),
        s_N_continuous=frame.s_N_continuous.mask(is_exact),
        s_N_direct=frame.s_N_direct.where(has_second_estimate),
    )
    shifts = (frame.s_N_corrected - frame.s_N)[has_second_estimate].abs()
    step_shows = (shifts > frame.s_N_direct_err[has_second_estimate]).any()
    has_local_state = frame.s_N_local_corrected.notna().any()
    columns: list[Column] = [
        _best_column("s_N", frame, "s_N"),
        number_column("closure", frame, "closure", ".5f"),
        ("direct", has_second_estimate.any(), lambda row: with_error(row.s_N_direct, row.s_N_direct_err)),
        ("s_N − direct", step_shows, lambda row: _difference(row) if row.estimator in _WITH_DIRECT else ""),
        number_column("exact", frame, "s_N_continuous", ".4f"),
        number_column("s_loc.eq.", frame, "s_local_eq", ".3f"),
        number_column("s_∞", frame, "s_inf", ".3f"),
        ("local Gibbs", has_local_state, lambda row: _corrected(row, "s_N_local")),
    ]
    meaning = "s_N = sites·Var(H)/⟨H⟩²"
    notes = (
        [] if is_exact.all() else [f"{meaning}, sampled and corrected to continuous time. {_meaning_of_s_error(frame)}"]
    )
    notes += _exact_notes(frame, meaning)
    if frame.closure[~is_exact].notna().any():
        notes.append("closure: the part of s_N that is computed without sampling. Only the rest is sampled.")
    if frame.closure[is_exact].notna().any():
        notes.append(
            "s_N is left out where it has no exact value. The closure is not exact: s_N lies above it, by up to "
            "about 0.5/sites."
        )
    if has_second_estimate.any():
        shift = shifts.max()
        notes.append(
            "direct: the variance of H itself along the same trajectories, with one standard error. It is not "
            "corrected for the time step"
            + ("." if math.isnan(shift) else f", which moves s_N by up to {shift:.2g} here.")
        )
    if step_shows:
        notes.append("s_N − direct: with both at the time step, and one standard error.")
    if frame.s_inf.notna().any():
        notes.append("s_∞: the flip model's predicted limit. s_loc.eq.: the limit in local equilibrium.")
    if has_local_state:
        temperatures = "exact temperatures" if is_exact.all() else "measured temperatures, with a like ±"
        notes.append(f"local Gibbs: s_N of independent sites and bonds at the {temperatures}.")
    return ResultTable("Energy fluctuations", frame, columns, notes)


def _conduction(frame: DataFrame) -> ResultTable:
    is_exact = frame.estimator == EXACT
    allowance = frame.reindex(columns=["current_corrected_systematic_err"]).iloc[:, 0].abs()
    allowance = allowance.mask(frame["sample"].str.startswith("mean"))
    frame = frame.assign(conductivity_continuous=frame.conductivity_continuous.mask(is_exact), allowance=allowance)
    columns = [
        _best_column("current J", frame, "current"),
        ("allowance in its ±", allowance.gt(0).any(), lambda row: f"{row.allowance:.2g}" if row.allowance > 0 else ""),
        _best_column("κ_N", frame, "conductivity"),
        number_column("exact κ_N", frame, "conductivity_continuous", "#.5g"),
    ]
    heats = [name for name in HEATS if f"{name}_err" in frame and frame[f"{name}_err"].notna().any()]
    columns += [_best_column(name, frame, name) for name in heats]
    meaning = "The heat current J and the conductivity κ_N = N·J/(T_l − T_r)"
    error = _meaning_of_error(frame, allowance.gt(0).any(), "each")
    notes = [] if is_exact.all() else [f"{meaning}, sampled and corrected to continuous time. {error}"]
    notes += _exact_notes(frame, meaning)
    if heats:
        notes.append(
            "heat_left, heat_right, heat_side and power: what the baths and the force put in, per unit time and site "
            "of a layer. With a side bath or a force, J is a mean over unequal gaps, and there is no κ_N."
        )
    if (frame.T_left == frame.T_right).any():
        notes.append("At equal temperatures no κ_N can be sampled. An exact one is that for a small difference.")
    return ResultTable("Heat conduction", frame, columns, notes)


def _against_the_paper(frame: DataFrame) -> ResultTable:
    frame = frame.assign(distance=(frame.s_inf - frame.s_N_corrected).abs())
    is_another_reading = (frame.paper_gamma != frame.gamma).any()
    columns: list[Column] = [
        ("the paper's γ", is_another_reading, lambda row: number_text(row.paper_gamma)),
        _best_column("s_N", frame, "s_N"),
        number_column("|s_∞ − s_N|", frame, "distance", ".3f"),
        number_column("printed s_N", frame, "s_paper", ".2f"),
        number_column("printed |s_∞ − s_N|", frame, "s_paper_err", ".2f"),
        number_column("printed − ours", frame, "s_paper_gap", "+.3f"),
    ]
    notes = [
        "printed: as in arXiv:1109.1993, for comparison only. The paper gives no error bars. Its column headed Error "
        "is the distance from the limit s_∞.",
        _meaning_of_s_error(frame),
    ]
    return ResultTable("Our s_N beside the paper's printed values", frame, columns, notes)


def tables(frame: DataFrame) -> list[ResultTable]:
    is_exact = frame.estimator == EXACT
    rows = {
        _fluctuations: frame.s_N.notna() | (is_exact & frame.s_N_closure_continuous.notna()),
        _against_the_paper: frame.s_paper.notna() & ~is_exact,  # No printed chain has an exact s_N.
        _conduction: frame.current.notna() | is_exact,  # An exact row without one has a flag that says why.
    }
    if is_for_the_current(frame):
        rows = {_conduction: rows[_conduction]} | rows
    return [make(frame[shown]) for make, shown in rows.items() if shown.any()]
