"""What the stores and datasets of a Green–Kubo run hold."""

import numpy as np

from noisychain.experiments.declarations import StoredArray, Variables, by_block
from noisychain.experiments.equilibrium import experiment as ring

CURVES = {
    "current_correlation": by_block("step_size lag", np.float32, "Block mean of C(t)/T²"),
    "conductivity_running": by_block("step_size lag", np.float32, "Block mean of κ(t)"),
    "bonds_integral": by_block("step_size lag", np.float32, "Block mean of ∫C/T²: κ(t) without the collisions' share"),
}
WEIGHTED = "weighted_integral"
BY_BATCH = "_by_batch"  # The suffix of a reduction's κ(t) by batch of draws, and not by replica.
ARRAYS = ring.ARRAYS | CURVES
ARRAYS |= {
    WEIGHTED: by_block(
        "step_size weighting lag", np.float32, "Block mean of κ(t) of an uneven ring's weighted current"
    ),
    "lag": StoredArray(("lag",), np.float64, "Time between two readings of the current"),
}
AXES = ring.AXES | {
    "lag": ARRAYS["lag"].description,
    "weighting": "0 for the bonds' resistances over a quarter of max_lag, 1 for those over a sixteenth",
}
VARIABLES: Variables = ring.VARIABLES | {
    "current_correlation": (("lag",), "C(t) = ⟨J(t)·J(0)⟩/N of the current that the bonds carry, in continuous time"),
    "conductivity_running": (("lag",), "κ(t) = ∫C/T², with the share of any collisions, in continuous time"),
    "conductivity_running_weighted": (
        ("lag",),
        "κ(t) of an uneven ring's current, with each bond weighted by its resistance. It reaches the same limit sooner",
    ),
    "sound_has_returned": (("lag",), "The lag is beyond sound_return_time"),
    "has_plateau": ((), "κ(t) is shown to level off. Otherwise the conductivity is NaN"),
    "max_lag": ((), "The longest lag, as given or as the pilot chose it"),
    "cutoff_lag": ((), "The lag at which κ(t) gives the conductivity, and the local exponent"),
    "conductivity_tail": ((), "What was added to κ(t) for the lags beyond the cut-off. It is extrapolated"),
    "conductivity_allowance": ((), "What the conductivity's error allows for the cut-off, the step and any weights"),
    "local_exponent": (
        (),
        "δ of ∫C ∝ t^δ, from half the cut-off to the cut-off: ½ for unpinned collisions, 1 if ballistic",
    ),
    "conductivity_target_error": ((), "The error on κ, or else on κ(t) at the cut-off, that was asked for"),
    "conductivity_between_baths": ((), "The limit of κ_N of the study's chains between baths that match this ring"),
    "conductivity_between_baths_allowance": (
        (),
        "What that error allows for the fit's form, the step and the range of T",
    ),
    "between_baths_fit": ((), "The form, range and χ² of the fit that gives conductivity_between_baths"),
    "between_baths_ends": ((), "The ends of those chains"),
    "too_uneven": ((), "The ring's sites differ, and their resistances to heat have not settled within max_lag"),
    "no_plateau_yet": ((), "The ring has no sound, and so should have a κ, but κ(t) is not level within max_lag"),
    "between_baths_chance": ((), "Of a larger χ² in the fit that gives conductivity_between_baths"),
    "plateau_despite_sound": ((), "κ(t) is level, but with momentum and stretch conserved it should grow again"),
}
FLAGS = ring.FLAGS | {
    # Only summaries have these two.
    "no_plateau": "no plateau, so no κ",
    "poor_fit": "the fit between baths is poor",
    "plateau_despite_sound": "plateau may not last",
    "no_plateau_yet": "needs a longer max_lag",
    "too_uneven": "its unevenness needs longer lags, or a run between baths",
}
COLUMNS = """
    conductivity conductivity_err has_plateau local_exponent local_exponent_err max_lag cutoff_lag
    conductivity_tail conductivity_allowance conductivity_between_baths conductivity_between_baths_err
""".split()  # noqa: SIM905
