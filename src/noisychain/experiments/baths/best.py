"""What a summary must know of the results between baths."""

import numpy as np

from noisychain.basics.array_types import Dataset
from noisychain.model.fields import HEATS

_CORRECTED = ("s_N", "current", "conductivity", "temperature", *HEATS)
_BY_CLOSURE = "an approximate closure, plus a sampled remainder"


def _with_corrections(points: Dataset) -> Dataset:
    """Exact solutions come without errors or corrections, and so do some results of the first releases."""
    known = points.variables
    is_continuous = (known["dt"] == 0) | (known.get("ends", "") == "periodic")  # A ring's κ is so too.
    added = {}
    for name in [name for name in _CORRECTED if name in points.data_vars]:
        value = known[name]
        error = added[f"{name}_err"] = known.get(f"{name}_err", value * (np.nan if "estimator" in known else 0))
        for plain, best in ((value, f"{name}_corrected"), (error, f"{name}_corrected_err")):
            added[best] = known.get(best, plain * np.nan).fillna(plain.where(is_continuous))
    return points.assign(added)


def for_summary(points: Dataset) -> Dataset:
    if "dt" not in points.coords:
        return points
    points = _with_corrections(points)
    estimator = points.coords.get("estimator", points["dt"].astype(str))
    if "s_N" in points and (estimator == "closure").any():
        basis = _BY_CLOSURE if (estimator == "closure").all() else f"sampled; at some points {_BY_CLOSURE}"
        points = points.assign(s_N=points["s_N"].assign_attrs(basis=basis))
    if "s_N_closure" in points:  # It stands in where a solved chain has no exact s_N.
        is_solved = (points["dt"] == 0) | ("estimator" not in points.coords)
        closure = points["s_N_closure"].where(is_solved & np.isnan(points.get("s_N", np.nan)))
        points = points.assign(s_N_closure=closure.assign_attrs(basis="approximate"))
    return points
