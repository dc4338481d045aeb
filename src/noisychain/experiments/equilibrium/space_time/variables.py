"""What the stores and datasets of space-time correlations hold."""

import numpy as np

from noisychain.experiments.declarations import StoredArray, Variables, by_block
from noisychain.experiments.equilibrium import experiment as ring

_OVER_REPLICAS = ("block", "correlated", "t", "offset")
MAPS = {
    "correlation": StoredArray(_OVER_REPLICAS, np.float32, "Block mean of S in continuous time, over all replicas"),
    "correlation_error": StoredArray(_OVER_REPLICAS, np.float32, "Its standard error, from the replicas' scatter"),
    "correlation_shift": StoredArray(_OVER_REPLICAS, np.float32, "What the extrapolation added to the value at dt/2"),
}
ARRAYS = ring.ARRAYS | MAPS
ARRAYS["overlaps"] = by_block("step_size correlated t peak_window", np.float32, "Block mean of Σ S × a window")
ARRAYS["offset"] = StoredArray(("offset",), np.float64, "Displacement between two sites")
AXES = ring.AXES | {
    "correlated": "Stretch, momentum and energy, and then any sound and heat mode",
    "peak_window": "The peak's own site, then Gaussians of growing width, and last the whole ring",
}
_WHAT = {
    "stretch": "the stretch",
    "momentum": "the momentum",
    "energy": "a site's energy",
    "sound": "the right-moving sound mode",
    "heat": "the heat mode",
}
VARIABLES: Variables = ring.VARIABLES | {
    "energy_at_origin": ((), "The energy's correlation at the offset 0 and the last time"),
    "last_time": ((), "The longest of the times"),
    "sound_speed": ((), "The speed of sound c, by quadrature"),
}
for _name, _what in _WHAT.items():
    VARIABLES[f"{_name}_correlation"] = ("t", "offset"), f"S(x, t) of {_what}, in continuous time"
    VARIABLES[f"{_name}_sum"] = ("t",), f"Σ_x S(x, t) of {_what}. If that is conserved, it stays at the static variance"
for _name in ("sound", "heat"):
    VARIABLES |= {
        f"{_name}_width": (
            ("t",),
            f"σ of the Gaussian window that holds 1/√2 of the {_name} peak; NaN below 0.5 or above N/4",
        ),
        f"{_name}_width_predicted": (("t",), f"The same for the {_name} peak's shape at long times"),
        f"lambda_{_name}": ((), f"The {_name} peak's λ at long times, by fluctuating hydrodynamics"),
        f"lambda_{_name}_measured": ((), f"The λ that would give the {_name} peak its width at the last time"),
    }
COLUMNS = """
    energy_at_origin energy_at_origin_err last_time sound_speed lambda_sound lambda_sound_measured
    lambda_sound_measured_err lambda_heat lambda_heat_measured lambda_heat_measured_err
""".split()  # noqa: SIM905
