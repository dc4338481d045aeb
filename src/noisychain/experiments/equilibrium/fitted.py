"""The fitted constants of rings. They enter pilots, new plans and forecasts.

They were chosen on harmonic rings, against the exact κ. `python -m benchmarks ring_error_bars` checks the result.
"""

# ---- From a target on κ to a length
MOST_BATCHES = 8.0  # Of each replica. The variance from 128 scatters by an eighth, and that from 16 by over a third.
FEWEST_DRAWS = 3.0  # In a batch, since a thermalised draw recalls a little of the one before.
ALLOWANCE_WEIGHT = 3.0  # A bias counts as a standard error of so many times its size.
OUTWEIGHS_PILOT = 2.0  # In time. With its two steps, a run then has half the pilot's errors.
REFITTING_COST = 2**0.5  # In time, of a cut-off that is √2 times later.

# ---- The corrected force
CORRECTED_BIAS = 0.003  # Of κ, over θ⁴: that of a pinned chain's current between baths.
LARGEST_BIAS_SHARE = 0.4  # Of the target. With more, the two steps are extrapolated, and not averaged.
RARE_ENERGY = 25.0  # Temperatures.
RARE_PHASE = 1.8  # The largest ω·dt of a spring that is so hot. At 2·T, 10⁸ site-steps blew up from about 2.1 on.

# ---- The pilot's window, over the lag at which κ(t) is level
WINDOW_OVER_LEVEL = 4.0
WINDOW_OVER_LEVEL_WITH_TAIL = 16.0
LONG_TAIL = 0.01  # The allowance at the last lag, over κ, from which it has a tail.

# ---- The survey of an uneven ring's resistances
INTERVALS_PER_CELL = 32.0  # Its length. The weights' noise raises κ by a small part of 1 over this.
FEWEST_INTERVALS = 1024.0
SETTLED_CHANGE = 0.015  # Of κ, between the two weightings, at which the pilot stops widening its window.

# ---- Forecasts, until the pilot knows better. The costs are from `python -m benchmarks rings`.
USUAL_WINDOW = 1024.0  # Readings.
WINDOW_UNDER_FLIPS = 48.0  # Times 1/γ.
USUAL_CONDUCTIVITY = 2.0
RELATIVE_VARIANCE = {"plateau": 0.6, "none": 3.0}  # Of one draw's κ(t).
PILOT_DRAWS = 40.0
STEPS_PER_DRAW = 500.0  # What drawing costs.
SECONDS_PER_CALL = 1e-4  # Of NumPy's work around the kernel or an FFT.
CORRECTED_STEP_COST = 3.5  # With its reading, over Verlet's step.
SNAPSHOT_COST = 1.7  # Of a run for space-time correlations, over that of its steps.
