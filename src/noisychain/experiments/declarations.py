"""How stored arrays and dataset variables are declared, and those that belong to no one experiment."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from noisychain.basics.array_types import REPLICAS

Variables = dict[str, tuple[tuple[str, ...], str]]  # The dimensions and the meaning of each.


class StoredArray(NamedTuple):
    dims: tuple[str, ...]  # The array grows along the first.
    dtype: type[np.floating[Any]]
    description: str


def by_block(dims: str, dtype: type[np.floating[Any]], description: str) -> StoredArray:
    return StoredArray(("block", "replica", *dims.split()), dtype, description)


PROFILES = {
    "temperature": by_block("site", np.float32, "Block mean of p²/m"),
    "current": by_block("bond", np.float32, "Block mean of the energy current through each bond"),
}
AXES = {
    "point": "Row of the sweep",
    "seed": "Seed of the job",
    "replica": "Independent copy of the chain within a job",
    "block": "Block of the run",
    "site": "Position along the chain, from 1",
    "site2": "Position of the second site, from 1",
    "offset": "Displacement between two sites: along a ring, or across a crystal, flattened",
    "t": "Time. That of a relaxing ensemble is macroscopic: the time over N²",
    "bond": "Bond between this site and the next",
}
VARIABLES: Variables = {
    "s_N": ((), "sites·Var(H)/⟨H⟩²"),
    "s_N_corrected": ((), "Best estimate of s_N in continuous time"),
    "current_corrected": ((), "Best estimate of the current in continuous time"),
    "conductivity_corrected": ((), "Best estimate of κ_N in continuous time"),
    "s_N_direct": ((), "s_N from the plain mean of (H − ⟨H⟩)²"),
    "energy_mean": ((), "Mean total energy ⟨H⟩"),
    "current": ((), "Energy current from left to right, per site of a cross-section"),
    "heat_left": ((), "Energy that the left bath puts in, per unit time and site of a layer"),
    "heat_right": ((), "Energy that the right bath puts in, per unit time and site of a layer"),
    "heat_side": ((), "Energy that the side baths put in, per unit time and site of a layer"),
    "power": ((), "Work that the force does, per unit time and site of a layer"),
    "bond_current": (("bond",), "Energy current through each bond"),
    "conductivity": ((), "κ_N = N·current/(T_left − T_right). On a ring, the Green–Kubo κ in continuous time"),
    "rectification": ((), "|J| of this point over |J| with the two baths swapped, in continuous time"),
    "temperature": (("site",), "Kinetic temperature ⟨p²⟩/m"),
    "autocorrelation_time": ((), "Integrated autocorrelation time of H; NaN if the run is too short to tell"),
    "s_gaussian": ((), "Exact s_N of the Gaussian state with the same covariance: the self-consistent model's"),
    "current_bias": ((), "Time-step bias of the current: its value at dt less that at dt = 0. Exact if it is harmonic"),
    "bath_temperature": (("site",), "Bath temperatures of the self-consistent model"),
    "covariance_qq": (("site", "site2", "offset"), "Covariance ⟨q q⟩"),
    "covariance_qp": (("site", "site2", "offset"), "Covariance ⟨q p⟩"),
    "covariance_pp": (("site", "site2", "offset"), "Covariance ⟨p p⟩"),
    "time": ((), "Measured time, summed over seeds and replicas"),
    "burn_in": ((), "Time that each replica ran before it was measured"),
    "dt_is_chosen": ((), "A pilot chose the step, so samples of disorder count as one chain whatever their steps"),
    "own_dt": (
        (),
        "The step that a point took. If a pilot chose it, `dt` is the largest among the samples of disorder",
    ),
    "corrected_force": ((), "The integrator is that of the fourth order, and not Verlet"),
    "seeds": ((), "Number of seeds"),
    "site_steps": ((), "Work done, burn-in included"),
    "target_error": ((), "The error on s_N that was asked for; NaN if none was"),
    "current_target_error": (
        (),
        "The error on the current that was asked for, or that on κ_N implies; NaN if none was",
    ),
    "max_deviation": ((), "Largest distance of a sampled value from its exact one, in standard errors"),
    "too_short": ((), "The run is under 100 times as long as H remembers, so its error bars cannot be trusted"),
    "misses_target": ((), "An error is above target_error, current_target_error or conductivity_target_error"),
    "extended_by": (
        (),
        "The measured time over that of a first part that missed the target; 1 if there was none",
    ),
    "recovered": ((), "A job blew up at the planned step, so all seeds' results come from half that step alone"),
    "disagrees_with_exact": (
        (),
        "The current, ⟨H⟩, a temperature or s_N is over 5 standard errors from its exact value at this dt",
    ),
    "current_bias_exceeds_error": (
        (),
        "current_bias is above current_err and, if it is sampled, over 5 of its own standard errors from 0",
    ),
    "step_too_coarse": ((), "dt is so large for this chain that the bound on its bias cannot be trusted"),
    "uncorrected": (
        (),
        "The chain is beyond the exact solver or the closure, so s_N_corrected is NaN. Tables show the values at "
        "dt, with a †",
    ),
    "store": (("seed",), "The job's store, relative to the results folder"),
}
OF_STUDIES = ("rectification",)  # The results that a study finds from several points, and that summaries hold.


def shapes_of(arrays: Mapping[str, StoredArray], blocks: int, **sizes: int) -> dict[str, tuple[int, ...]]:
    """A job stores just those arrays whose axes all have a size."""
    sizes = {"block": blocks, "replica": REPLICAS} | sizes
    stored = {name: array.dims for name, array in arrays.items() if set(array.dims) <= set(sizes)}
    return {name: tuple(sizes[dim] for dim in dims) for name, dims in stored.items()}
