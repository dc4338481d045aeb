"""What these stores and datasets hold, beyond what any chain between baths has."""

import numpy as np

from noisychain.experiments.declarations import PROFILES, StoredArray, Variables, by_block

HALF_STEP = "_half_step"
BLOWN_UP = "blown_up"  # All that the reduction of a job holds if its run at dt has blown up.
AT_EACH_STEP = PROFILES | {
    "bath_current": by_block("end", np.float32, "Block mean of the heat current at each bath, from left to right"),
    "energy_powers": by_block("moment", np.float64, "Block means of H and H²"),
    "heats": by_block("source", np.float64, "Block mean of what each bath and the force put in"),
    "observed": by_block("observable site", np.float64, "Block mean of each formula under observe"),
}
ARRAYS = AT_EACH_STEP | {
    name + HALF_STEP: array._replace(description=f"{array.description}, at dt/2")
    for name, array in AT_EACH_STEP.items()
}
# Where the two steps are mixed, each has its own number of blocks, and so an axis of its own.
MIXED_SUFFIXES = ("", "_fine")
_BY_PART = by_block("part", np.float64, "The chain's mean current in each part of the block, with its control variate")
_MIXED = AT_EACH_STEP | {"current_by_part": _BY_PART}
ARRAYS |= _MIXED | {
    name + "_fine": StoredArray(("fine_block", *array.dims[1:]), array.dtype, f"{array.description}, at dt/2")
    for name, array in _MIXED.items()
}
AXES = {
    "fine_block": "Block of the run at dt/2",
    "part": "Part of a block",
    "moment": "Power of H",
    "source": "0 for the left bath, 1 for the right, 2 for the side baths and 3 for the force",
    "observable": "Name of a formula under observe",
    "end": "0 for the left bath, 1 for the right",
}
VARIABLES: Variables = {
    "bath_current": (("end",), "Heat current at each bath, from left to right"),
    "s_N_local": (
        (),
        "s_N of the local Gibbs state with the measured temperatures; for free ends, a built-in bond and no pinning",
    ),
    "s_N_excess": ((), "s_N less s_N_local"),
    "mass": (("site",), "Mass of each site"),
    "half_step": ((), "The second time step, dt/2, at which the step's bias was measured; NaN if it is known exactly"),
    "half_step_weight": ((), "Under a target on the current, the weight of the run at dt/2 in every sampled value"),
    "current_allowance": ((), "What the current's corrected error allows for the step's bias and for the burn-in"),
    "current_batches": ((), "The batches of time, over all seeds and copies, whose scatter gives the current's error"),
    "disorder_samples": ((), "Samples of the random masses behind each average"),
    "max_imbalance": ((), "Largest distance of a bond's or a bath's current from the mean, in standard errors"),
    "max_drift": ((), "Largest difference between the two halves of the run, in standard errors"),
    "current_not_flat": (
        (),
        "A bond's or a bath's current is over 5 standard errors from the mean, or their slope is from 0: the step "
        "heats the chain, or it is not yet stationary",
    ),
    "heat_balance": ((), "The sum of heat_left, heat_right, heat_side and power, which is 0 in a stationary state"),
    "heats_unbalanced": (
        (),
        "heat_balance, at the finer of two paired steps, is over 5 of its standard errors from 0 and above the heats' "
        "own errors: the step heats the lattice, or it is not yet stationary",
    ),
    "halves_disagree": (
        (),
        "s_N, ⟨H⟩, the current or a temperature differs by over 5 standard errors between the run's halves. On a "
        "ring, ⟨H⟩ drifts by that much",
    ),
    "start_memory": ((), "The share of a ripple in the starting temperatures that the measured ones still show"),
    "current_remembers_start": ((), "Copies of the chain keep different currents for the whole run"),
    "profile_remembers_start": ((), "The temperatures or H still show how each copy of the chain started"),
    "profile_not_checked": ((), "There are too few copies, or they ran too briefly, to tell profile_remembers_start"),
    "not_relaxed": (
        (),
        "The energy did not relax within the pilot, so the burn-in may be too short. Hot rotors, and nearly "
        "harmonic chains with disorder, can take very long",
    ),
}
