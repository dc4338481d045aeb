"""The plans of chains between baths that are not the paper's, from what their pilots found."""

import math
from collections.abc import Mapping
from functools import lru_cache
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from noisychain.experiments.released.paper import variance_per_sample
from noisychain.experiments.released.steps import heating, hot_frequency
from noisychain.model.chain import Chain
from noisychain.solvers.limits import within_reach


class Springs(NamedTuple):
    """A typed chain, in the terms of the built-in ones."""

    bond: float
    nu2: float
    bond_nonlinearity: float  # As (beta + alpha²)·T.
    site_nonlinearity: float  # As phi4·T.


@lru_cache(maxsize=4096)
def springs_of(chain: Chain) -> Springs:
    temperature = chain.mean_temperature
    if not chain.has_formula:
        is_linear = chain.potential.is_linear(chain.alpha, chain.beta)
        return Springs(
            1, chain.nu2, 0 if is_linear else (chain.beta + chain.alpha**2) * temperature, chain.phi4 * temperature
        )
    springs, pins = chain.potentials.curvatures
    warm_bond, warm_site = chain.potentials.stiffnesses(temperature / 4)
    hot_bond, hot_site = chain.potentials.stiffnesses(2 * temperature)
    # The softest bonds hold up the sound.
    bond = 1 / np.mean(1 / springs[1:-1]) if springs[1:-1].min() > warm_bond / 100 else max(warm_bond / 2, 1e-9)
    nu2 = max(0, float(pins.mean())) / bond
    of_bond, of_site = (hot_bond - max(0, float(springs.max()))) / bond, (hot_site - max(0, float(pins.max()))) / bond
    if chain.potentials.onsite and chain.potentials.onsite.curvature is None:
        of_site = max(of_site, min(warm_site, temperature) / bond)  # A potential may also soften.
    if chain.potentials.bond.curvature is None:
        of_bond = max(of_bond, min(1, temperature / bond))
    # A quartic term of strength g adds 6·√(g·E) to a hot curvature, or 24·g·E if it is weak.
    return Springs(float(bond), float(nu2), *(max(0, each / 48, each**2 / 72) for each in (of_bond, of_site)))


def inertia(chain: Chain) -> float:
    """The square of the time that a bond takes to move a mass."""
    return float(chain.site_masses.mean() / springs_of(chain).bond)


def crossing_time(chain: Chain) -> float:
    """Roughly how long sound takes from end to end."""
    return chain.N * math.sqrt(inertia(chain) * (1 + springs_of(chain).nu2))


def contact_time(chain: Chain) -> float:
    """Roughly how long the baths take to absorb a wave. Weak ones hardly damp it, and strong ones reflect it."""
    springs = springs_of(chain)
    reflection = chain.bath_gamma * (1 + springs.nu2) / springs.bond
    return chain.N * (float(chain.site_masses.mean()) / chain.bath_gamma + reflection)


def _plan_for_replicas(chain: Chain, dt: float, found: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of a plan under `time`, or under a bare target."""
    stride = min(128, max(16, round(2 / (chain.gamma * dt)))) if chain.gamma else 128
    bin_steps, burn_in = found.get("lengths") or (found["entry_steps"], found["burn_in_steps"])
    is_solved = within_reach(chain) and (chain.is_gaussian or chain.T_left == chain.T_right)
    steps = {"stride": stride, "sample": stride, "bin_steps": bin_steps, "burn_in": burn_in}
    return {
        "schedule": steps | {"dt": dt, "sites": chain.N * (1 if is_solved else 3)},
        "method": {"segments": 1, "tallies": False, "redraws": ()},
        "has_paired_step": not is_solved,
        "s_N": {"size": 1, "variance": 1.5 * 0.04 * bin_steps * dt * 16, "deviations": 2},
        "correlation_time": found["correlation_time"],
        "shortest_time": 0,
        "fewest_bins": 2,
    }


def _plan_for_batches(chain: Chain, dt: float, found: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of a plan under a target that is a mapping."""
    crossing, tau = crossing_time(chain), found.get("correlation_time", 0)
    relaxation = max(0.12 * chain.N / found["pilot_conductance"], found["pilot_relaxation"], tau)
    segments = 1 if within_reach(chain) else min(16, 1 << max(0, int(math.log2(chain.N / 16) / 2)))
    parts = max(1, segments // 2)
    tallies = not (chain.gamma and chain.noise.on_pairs)
    stride = min(256, max(16, round(crossing / dt / 16))) if tallies else 16
    redraws, burn_in_time = [], 0.0
    if "mode_energies" not in found:
        redraws = list(accumulate(int(max(1, crossing / 2 / dt / stride) ** (k / 11)) for k in range(12)))
        relaxations = 10 if tau else 1.25 * max(1, 4096 / chain.N) ** (1 / 3)
        burn_in_time = max(6 * crossing, relaxations * relaxation, 5 * found["pilot_transient"])
    bin_steps, burn_in = found.get("lengths") or (
        stride * parts * math.ceil(crossing / 4 / dt / (stride * parts)),
        stride * (max(redraws, default=0) + math.ceil(burn_in_time / dt / stride)),
    )
    steps = {"stride": stride, "sample": stride, "bin_steps": bin_steps, "burn_in": burn_in}

    memory = max(2 * crossing, contact_time(chain))
    current_batch = max(memory, 3 * relaxation * found["has_slow_modes"])
    variance = 1.22 * found["current_variance"]
    if chain.period and not chain.gamma and chain.highest_temperature > 1:
        variance *= 1.7
    s = min(max(found.get("pilot_s", 1), 1), 4)
    of_s = {"variance": 1.15 * variance_per_sample(s, chain.N) * tau, "deviations": 1.4}
    phase = hot_frequency(chain) * dt
    step_bias = {
        name: (size * phase**2, math.hypot(size * phase**4 / 2, heating(chain, phase) / share))
        for name, size, share in (("current", 0.03, 4), ("s_N", 0.02, 1), ("other", 0.01, 1))
    }
    return {
        "schedule": steps | {"dt": dt, "sites": chain.N, "copies": 16 // segments},
        "method": {"segments": segments, "tallies": tallies, "redraws": redraws},
        "has_paired_step": False,
        "s_N": of_s | {"size": min(s, found["pilot_s"])} if tau else None,
        "current": {"size": found["pilot_current"], "variance": variance, "deviations": 1.4},
        "correlation_time": tau or relaxation,
        "shortest_time": max(32 * memory, 12 * current_batch * found["has_slow_modes"], 100 * tau),
        "fewest_bins": 4,
        "batches": {
            "parts": parts,
            "control_slope": found["control_slope"],
            "current_time": current_batch,
            "profile_time": 3 * relaxation,
            "has_ergodic_profile": found["profile_settled"] and "mode_energies" not in found,
            "most_for_current": 128,
            "most_for_profile": 32,
            "fewest_for_profile": 4,
        },
        "mixing": {
            "weights": (1, 3 / 4, 1 / 2, 1 / 4, 0, -1 / 6, -1 / 3),
            "largest_bias_share": 1 / 3,
            "free_site_steps": 2e9,
            "step_bias": step_bias,
            "solved": ["current", *["s_N"] * chain.is_gaussian] if "exact_current" in found else [],
            "typical_s": s,
            "pilot_error": found["pilot_current_err"],
            "is_current_known": found["current_is_known"],
        },
        "transient": (burn_in_time, relaxation, relaxation / 3) if burn_in_time else None,
    }


def plan(chain: Chain, dt: float, length_from: str, found: Mapping[str, Any]) -> dict[str, Any]:
    """`found` holds the preparation, with the checkpoint of any store. Only the latter has `lengths`."""
    found = {name: value.tolist() for name, value in found.items() if value.size <= 2 or name == "mode_energies"}
    plan_for = _plan_for_batches if length_from in ("current", "s_N") else _plan_for_replicas
    return plan_for(chain, dt, found) | {
        "integrator": "verlet",
        "start": "normal modes" if "mode_energies" in found else "rest",
        "gradient": abs(chain.T_left - chain.T_right) / chain.N,
        "is_settled": all(found.get(name, True) for name in ("pilot_settled", "profile_settled", "current_is_known")),
        "autocorrelation_time": [found.get(f"autocorrelation_time{suffix}", math.nan) for suffix in ("", "_err")],
        "pilot_site_steps": found["pilot_site_steps"],
    }
