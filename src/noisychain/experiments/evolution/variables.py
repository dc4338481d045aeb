"""What an evolution's stores and datasets hold."""

import numpy as np

from noisychain.experiments.declarations import StoredArray, Variables

# One number for each sample and reading. They share an array, since each array costs a store four files.
MEASURES = (
    "spectral_entropy",
    "upper_share",
    "upper_share_at_start",
    "second_moment",
    "participation",
    "energy_error",
    "end_share",  # The largest share of the energy that an end has had, if it began at rest.
    "log_growth",  # Of the tangent vector.
    "half_time",  # The last of the fixed times before t/2.
    "log_growth_at_half_time",
)
PROFILES = ("mode_energy", "site_energy")
ARRAYS = {
    "reading_time": StoredArray(("reading",), np.float64, "The time t of each reading. They may be out of order"),
    "measures": StoredArray(("reading", "replica", "measure"), np.float64, "The single numbers of each sample"),
    "mode_energy": StoredArray(("reading", "replica", "mode"), np.float64, "Harmonic energy of each normal mode"),
    "site_energy": StoredArray(("reading", "replica", "site"), np.float64, "Energy of each site, above that at rest"),
}
AXES = {
    "mode": "Normal mode of small motions, from 1 for the slowest",
    "reading": "Reading of an evolution's samples",
    "measure": "What is measured in each sample of an evolution",
}
CURVES = ("spectral_entropy", "second_moment", "participation")  # Each also has its value at the last time.
VARIABLES: Variables = {
    "mode_energy": (("t", "mode"), "Harmonic energy of each normal mode"),
    "site_energy": (("t", "site"), "Energy of each site above that at rest, with half of each bond to a neighbour"),
    "spectral_entropy": (("t",), "−Σ e·ln e, with e each mode's share of the modes' energies"),
    "upper_share": (("t",), "The share of the modes' energy that the upper half of the modes holds"),
    "upper_share_at_start": ((), "upper_share at t = 0; NaN unless the start can be in low modes"),
    "second_moment": (("t",), "Σ (k − k̄)²·z, with z each site's share of the energy and k̄ the centre"),
    "participation": (("t",), "1/Σ z², with z each site's share of the energy"),
    "lyapunov": (("t",), "The logarithm of a tangent vector's growth since the start, over t"),
    "energy_error": (("t",), "The largest error of any sample's energy, relative to its energy above rest"),
    "has_reached_end": (("t",), "Whether the packet of any sample has reached an end, or gone half way round a ring"),
    **{f"final_{name}": ((), f"{name} at the last time") for name in CURVES},
    "final_time": ((), "The last of an evolution's times"),
    "equipartition_time": (
        (),
        "When the mean upper_share first reaches 1/4, interpolated; NaN if it never does",
    ),
    "equipartition_gap": ((), "The time between the two readings that equipartition_time is interpolated from"),
    "lyapunov_exponent": (
        (),
        "The tangent vector's rate of growth in the run's later half; NaN unless level",
    ),
    "largest_energy_error": ((), "The largest energy_error at any of the times"),
    "end_time": ((), "The first of the times by which a packet has reached an end; NaN if none has"),
    "samples": ((), "Size of the ensemble"),
    "misses_energy_error": ((), "The error of some sample's energy is above the bound `energy_error`"),
    "reaches_end": ((), "A packet has reached an end by the last time"),
    "lyapunov_not_level": ((), "The finite-time exponent is not shown to have levelled off"),
    "few_orbits": (
        (),
        "The samples follow fewer than four different orbits: too few for the exponent's error",
    ),
    "beyond_modes": ((), "The modes' energies add up to over three times the energy"),
    "starts_drifting": ((), "The start puts energy into the translation of the whole chain"),
    "has_no_shares": ((), "Some sites' energies are negative, so second_moment and participation are NaN"),
    "equipartition_unresolved": ((), "equipartition_gap is longer than equipartition_time"),
}
FLAGS = {
    "misses_energy_error": "energy_error missed",
    "reaches_end": "the packet has reached an end",
    "lyapunov_not_level": "lyapunov has not levelled off",
    "few_orbits": "the exponent rests on too few orbits",
    "beyond_modes": "modes, entropy and equipartition do not describe this motion",
    "starts_drifting": "mode 1 is the translation, and never shares its energy",
    "has_no_shares": "sites in other wells have no second moment or participation",
    "equipartition_unresolved": "the times are too far apart for equipartition_time",
}
REMEDIES = {
    "misses_energy_error": "Set a smaller dt, or leave dt out and ask for a smaller energy_error",
    "reaches_end": "The times from end_time on feel the chain's size, so use a longer chain",
    "lyapunov_not_level": "Without chaos it falls as (ln t)/t, and is no exponent; with chaos, run for longer",
    "few_orbits": "Start from modes, from more sites, or from a row of q and p for each sample",
    "beyond_modes": "The positions have turned or wandered far from rest",
    "starts_drifting": "Begin at mode 2",
    "equipartition_unresolved": "Ask for more times before it, as with a logspace",
}
FINALS = tuple(f"final_{name}" for name in CURVES)
RESULTS = (*FINALS, "equipartition_time", "lyapunov_exponent")
AVERAGED = (*PROFILES, *CURVES, "upper_share", "lyapunov", *FINALS, "lyapunov_exponent")
COLUMNS = (
    "start",
    "samples",
    "final_time",
    *(name + suffix for name in RESULTS for suffix in ("", "_err", "_average", "_average_err")),
    "equipartition_gap",
    "end_time",
    "largest_energy_error",
)
