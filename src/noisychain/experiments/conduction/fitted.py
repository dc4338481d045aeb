"""The fitted constants of chains between baths that are not the paper's. They enter new plans, and forecasts.

A stored plan holds what it took from here, so any of them may be improved. `python -m benchmarks error_bars` checks
the error bars that result. G is the conductance J/ΔT, τ a relaxation time, and θ = ω·dt for the hottest spring.
"""

# ---- How fast a chain relaxes, and how much its results scatter
RELAXATION = 0.12  # τ·G/N. Measured chains lie between 0.05 and 0.27.
VARIANCE_EXCESS = 1.1  # Of the current of measured anomalous chains, over linear response.
FLIP_GAIN = 4.0  # What the control variate divides that by, under strong flips. FPUT at γ = 0.5 gave 4.4.

# ---- Safety factors on the variance of s_N, for the pilot's own scatter. With them, 19 runs in 20 meet their target.
S_SAFETY_IN_BATCHES = 1.15  # The model of that variance is itself a little high.
S_SAFETY_IN_REPLICAS = 1.5  # The pilot's estimate scatters by about a fifth.
DEVIATIONS_IN_BATCHES = 1.4  # Standard deviations of the error bar's own scatter.
DEVIATIONS_IN_REPLICAS = 2.0

# ---- The step's relative bias over θ². On eleven chains of 32 and 256 sites, the current's was −0.04 to 0.06.
# On fourteen lattices with longer bonds, wider or other baths, or a width, it was −1.5 to 1.0 of the allowance.
STEP_BIAS = {"current": 0.03, "s_N": 0.02, "other": 0.01}
# Where an on-site potential stiffens by the share s of a hot spring's ω², the current's is at most this times s³.
# φ⁴ chains of 16 to 100 sites gave 0.033(5) at s = 0.75, 0.045(3) and 0.054(15) at 0.86, and 0.040(6) at 0.92.
STIFFENING_BIAS = 0.085
DAMPING_BIAS = 0.04  # Over (friction × dt)². Exact currents of seven chains gave −0.035 to 0.057 where that is 0.1.
LARGEST_BIAS_SHARE = 0.4  # Of the target. With more, the error bar would be no standard error.
FREE_SITE_STEPS = 2e9  # Half a second. Within that, the least bias wins, and not the least work.

# ---- The corrected force. `python -m benchmarks step_bias` checks these.
# The current's relative bias over θ⁴, on 16 chains of 32 sites, was 0 to 0.0012 without pinning and about 0.003 with.
CORRECTED_BIAS = {"current": 0.0013, "s_N": 0.002, "other": 0.0015}
CORRECTED_PINNING_BIAS = 0.002  # More for the current, times the pinning's share of a hot spring's ω².
CORRECTED_SIXTH_ORDER = 0.5  # Of the bias in dt⁴. The error in H grows a little faster than that.
CORRECTED_DAMPING_BIAS = 0.015  # Over (friction × dt/m)². Exact currents of harmonic chains gave up to 0.012.
BEST_BIAS = 0.0033  # A bias b ∝ dt⁴ leaves 1 − (b/1 %)² of the variance, so the time to 1 % is least at a third.
CORRECTED_PHASE = 1.2  # The largest θ. Few chains pass their trial above it.
CORRECTED_DAMPING = 0.35  # The largest friction × dt/m.
NEXT_STEP = 0.87  # Of the last one, after a trial has failed.
TRIAL_TEMPERATURE = 1.5  # Of the hotter bath's.
TRIAL_SHARE = 0.01  # Of a run to 1 %,
TRIAL_SITE_STEPS = {"fewest": 3e7, "most": 2e9}  # but within these limits.
TRIAL_HEATING = 0.05  # The most that the hot chain may gain, over G·T. At its own temperatures it gains far less.

# ---- Burn-ins and batches. Chosen, and checked against long runs and exact values.
BURN_IN_FOR_S = 10.0  # τ. The start is far from stationary, and slower modes hide behind that of H.
BURN_IN_FOR_CURRENT = 1.25  # τ, from N = 4,096 on. The mean current hardly feels the profile.
BURN_IN_CROSSINGS = 6.0  # At the least. Sound must first build up the current.
BURN_IN_TRANSIENTS = 5.0  # Times the one that the pilot saw. Many seeds would see more of it.
SECOND_MODE = 3.0  # Its rate over the slowest mode's: 4 in a diffusive chain, and 3 in an anomalous one.
PROFILE_BATCH = 3.0  # τ.
FEWEST_BATCHES = 32.0  # Of the current, over all seeds.
FEWEST_SLOW_BATCHES = 12.0  # Where slow modes make each of them long.
RIPPLE = 0.2  # Of T_left − T_right: about as far as true profiles lie from the linear one.
BIN_VARIANCE = 0.04  # Of s_N over the replicas of one job, in one bin under a bare target.

# ---- The pilots. Chosen so that the one for the current takes a few hundredths of a run to 1 %.
PILOT_PRECISION = 0.045  # Of the current.
PILOT_CROSSINGS = 12.0  # At the least.
PILOT_SITE_STEPS = 2e8  # At the least: a twentieth of a second.
PILOT_BATCHES = 400.0  # Enough to know the variance without the current.
TRUST_IN_THEORY = 40.0  # The variance from linear response counts as much as so many batches.
NEAR_EQUILIBRIUM = 0.2  # ΔT/T, up to which that variance tells G.
FLIP_MEMORY = 30.0  # Over γ: a batch for the slope of the control variate.
PILOT_LENGTH = 24.0  # Autocorrelation times of H in the last stage of the pilot for s_N.
# When a pilot gives up: that for the current in times its forecast, and that for s_N in times a diffusive chain's τ.
PATIENCE = {"current": 30.0, "slow modes": 8.0, "s_N": 100.0, "s_N from normal modes": 16.0}

# ---- Forecasts of G, fitted to the measured currents of built-in chains with unit masses. `rough.py` has the forms.
CONTACT_RESISTANCE = 2.5
ANHARMONIC_GAMMA = 0.1  # A nonlinearity scatters like this much noise.
EXCHANGE = 0.15
DISORDER = 2.3
ROTOR = {"activation": 0.6, "conductivity": 0.3}
PINNED = {"bond_share": 0.1, "most_from_bonds": 0.05, "power": 1.35, "conductivity": 2.8}
ANOMALOUS = {"conductivity": 1.7, "size_power": 0.45, "weak": 0.3, "weak_power": 0.8, "strong": 10.0}
USUAL_S = 1.3
USUAL_EXTENSION = 1.25  # The mean work of a run to a target on the current, over what its variance needs.
SET_UP_SECONDS = 0.4  # What a point's pilot and checks cost beside their steps.
SOLVER_SECONDS = 1.5e-7  # Times N³, on a slow core.
# `phonons.py` has these. The first two were fitted to 26 pinned chains, whose G they give to a factor of 1.45 in the
# mean square and 2.5 at the worst, and the third to three chains of double-well bonds.
PHONONS = {"damping": 1.0, "band_widths": 3.0, "barriers": 1.5}
