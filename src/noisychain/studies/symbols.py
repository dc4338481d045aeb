"""What a caption says of a figure's symbols and their bars."""

import numpy as np

from noisychain.basics.array_types import Dataset, Figure
from noisychain.report.captions import explain
from noisychain.report.series import has_allowance


def _time_step(points: Dataset, name: str) -> str:
    if f"{name}_corrected" not in points or points[f"{name}_corrected"].isnull().all():
        return "at the time step dt"
    if (points[f"{name}_corrected"].isnull() & points[name].notnull()).any():
        return "and corrected to continuous time where a correction is known"
    return "and corrected to continuous time"


def explain_symbols(figure: Figure, dataset: Dataset, name: str) -> None:
    """Say what the symbols of this variable and their bars are."""
    is_exact = (dataset["dt"] == 0).values
    sampled, exact = dataset.isel(point=~is_exact), dataset.isel(point=is_exact)
    if sampled[name].notnull().any():
        allowances = ["bias"] if has_allowance(sampled, name) else []
        if np.any(sampled.get("estimator", "") == "mixture"):
            allowances.append("rounding in the mixture of Gaussians")
        addition = f", with an allowance for {' and for '.join(allowances)}" if allowances else ""
        explain(figure, f"Symbols are sampled, {_time_step(sampled, name)}. Bars are standard errors{addition}.")
    if exact[name].notnull().any():
        explain(figure, "Symbols of “exact values” are solved, and not sampled.")
    if "disorder_samples" in dataset and dataset["disorder_samples"].notnull().any():
        explain(figure, "The bar of a mean over random chains is a standard error from their scatter.")
