"""The arrays of a job's store. The runs, the stores and the size forecast all follow this table."""

from typing import Any, NamedTuple

import numpy as np

from noisychain.subjects.ensemble import Ensemble
from noisychain.subjects.general_point import GeneralPoint
from noisychain.subjects.point import Point
from noisychain.subjects.schedule import REPLICAS, entries_in

SLOW_MODES = 6
MIXTURE_CONTROLS = 8
MAX_COVARIANCE_SITES = 16  # Up to here, the mixture stores its whole mean covariance.
STRENGTHS = (0.1, 0.25, 0.45, 0.65, 0.85, 1.0)  # The multiples of each field that are measured.
# Rows of the vector z whose mean outer product is `energy_moments`.
ONE, DEVIATION, VARIANCE, FIRST_MODE = range(4)


class StoredArray(NamedTuple):
    dims: tuple[str, ...]  # The array grows along the first.
    dtype: type[np.floating[Any]]
    description: str


def _by_block(dims: str, dtype: type[np.floating[Any]], description: str) -> StoredArray:
    return StoredArray(("block", "replica", *dims.split()), dtype, description)


ARRAYS = {
    "energy": StoredArray(("sample", "replica"), np.float32, "Total energy H"),
    "temperature": _by_block("site", np.float32, "Block mean of p²/m"),
    "momentum4": _by_block("site", np.float32, "Block mean of p⁴"),
    "current": _by_block("bond", np.float32, "Block mean of the energy current through each bond"),
    "energy_moments": _by_block(
        "feature feature2",
        np.float64,
        "Block mean of z zᵀ, z = (1, H − ⟨H⟩, sample of Var H, slow modes), in units of the mean temperature",
    ),
    "cell_moments": _by_block(
        "slot slot2", np.float64, "Block mean of z zᵀ, z = (1, energy of each cell), in units of the mean temperature"
    ),
    "function_moments": _by_block("function power", np.float64, "Block means of f² and f⁴, up to scale"),
    "covariance": _by_block(
        "coordinate coordinate2", np.float32, "Block mean of the covariance of (q, p), in units of the mean temperature"
    ),
    "log_weight": StoredArray(
        ("snapshot", "replica", "field", "strength"), np.float32, "log⟨exp Σ h·E⟩, given the history of flips"
    ),
    "profile_deviation": StoredArray(
        ("snapshot", "replica", "wave"),
        np.float32,
        "Cosine modes of the history's energy profile, less their exact means",
    ),
    "bath_current": _by_block("end", np.float32, "Block mean of the heat current at each bath, from left to right"),
    "energy_powers": _by_block("moment", np.float64, "Block means of H and H²"),
    "stretch_profile": _by_block("t x", np.float64, "Stretch u, averaged over the block's batches"),
    "energy_profile": _by_block("t x", np.float64, "Energy per site ε, averaged over the block's batches"),
}
HALF_STEP = "_half_step"
_OF_GENERAL_POINTS = ("temperature", "current", "bath_current", "energy_powers")
for _name in _OF_GENERAL_POINTS:
    ARRAYS[_name + HALF_STEP] = ARRAYS[_name]._replace(description=f"{ARRAYS[_name].description}, at dt/2")


def _axis_sizes(subject: Point | Ensemble, blocks: int) -> dict[str, int]:
    """The axes that a job has. It stores just those arrays whose axes are all among them."""
    sizes = {"block": blocks, "replica": REPLICAS}
    if isinstance(subject, Ensemble):
        return sizes | {"t": len(subject.times), "x": subject.cells}
    sizes |= {"site": subject.chain.N, "bond": subject.chain.N - 1}
    if subject.estimator != "mixture":
        sizes["sample"] = entries_in(blocks)
    else:
        sizes |= {"snapshot": entries_in(blocks), "wave": min(MIXTURE_CONTROLS, subject.chain.N - 1)}
        if subject.fields:
            sizes |= {"field": len(subject.fields), "strength": len(STRENGTHS)}
        if subject.chain.sites <= MAX_COVARIANCE_SITES:
            sizes["coordinate"] = sizes["coordinate2"] = 2 * subject.chain.sites
    slow_modes = SLOW_MODES if subject.estimator == "martingale" else 0
    sizes["feature"] = sizes["feature2"] = FIRST_MODE + slow_modes
    if subject.cells > 1:
        sizes["slot"] = sizes["slot2"] = subject.cells + 1
    if subject.functions:
        sizes |= {"function": len(subject.functions), "power": 2}
    return sizes


def stored_shapes(subject: Point | GeneralPoint | Ensemble, blocks: int) -> dict[str, tuple[int, ...]]:
    """The shape of each array in a store that holds this many blocks."""
    if isinstance(subject, GeneralPoint):
        sites = subject.chain.N
        sizes = {"block": blocks, "replica": REPLICAS, "site": sites, "bond": sites - 1, "end": 2, "moment": 2}
        names = list(_OF_GENERAL_POINTS)
        if subject.has_half_step:
            names += [name + HALF_STEP for name in _OF_GENERAL_POINTS]
    else:
        sizes = _axis_sizes(subject, blocks)
        names = [name for name, array in ARRAYS.items() if set(array.dims) <= set(sizes) and HALF_STEP not in name]
    return {name: tuple(sizes[dim] for dim in ARRAYS[name].dims) for name in names}
