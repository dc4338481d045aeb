"""The plans of Green–Kubo runs: the verdict on a pilot's κ(t), from which the length for a target follows."""

import math
from typing import Any

import numpy as np

from noisychain.basics.array_types import Array, Arrays, Indices
from noisychain.experiments.released.rings import green_kubo_draws
from noisychain.model.chain import Chain

_RULE = {"deviations": 2, "allowance_weight": 3, "outweighs_pilot": 2, "refitting_cost": math.sqrt(2)}


def _error(samples: Array) -> Array:
    return np.asarray(samples.std(axis=0, ddof=1) / np.sqrt(len(samples)))


def _tested(lags: Array) -> Indices:
    indices = np.unique(np.searchsorted(lags, lags[-1] * 2 ** (-np.arange(64) / 2) * (1 - 1e-9)))
    return indices[indices >= min(4, indices[-1])]


def _half_way(lags: Array, end: int) -> int:
    return max(1, int(np.searchsorted(lags, lags[end] / 2 * (1 + 1e-9))) - 1)


def _level(lags: Array, running: Array, size: Array) -> int | None:
    """The index of the lag from which the integral is level."""

    def swing(end: int) -> float:
        curve = running[:, _half_way(lags, end) : end + 1].mean(axis=0)
        return float(np.abs(curve - curve[-1]).max())

    first = None
    for end in _tested(lags):
        start = _half_way(lags, end)
        error = _error(running[:, end] - running[:, start])
        if swing(end) - 4 * error > min(0.15 * size[end], 0.9 * swing(start) + 1e-3 * size[end]):
            first = None
        elif first is None and end > 4 and swing(end) + 3 * error <= 0.15 * size[end]:
            first = int(end)
    return first


def _tail(lags: Array, running: Array, level: int, slowest_rate: float) -> tuple[Array, Array]:
    """The remainder beyond each lag, and its allowance."""
    indices = _tested(lags)
    indices = np.union1d(indices[lags[indices] >= 0.3 * lags[level]], [_half_way(lags, level)])
    samples = np.diff(running[:, indices])
    rises = samples.mean(axis=0)
    errors = np.hypot(_error(samples), 0.1 * rises) + 1e-12 * abs(running[:, level].mean())
    grid = np.meshgrid([0.5, 0.7, 1, 1.5, 2.5, 4, 8, 1000], np.geomspace(0.005, 1, 100) * lags[level])
    powers, times = (each.reshape(-1, 1) for each in grid)
    forms = (1 + lags / (powers * times)) ** -powers * np.exp(np.minimum(0, 1 - slowest_rate * lags))
    falls = -np.diff(forms[:, indices]) / errors
    precisions = np.sum(falls**2, axis=1, keepdims=True)
    amplitudes = np.sum(falls * (rises / errors), axis=1, keepdims=True) / precisions
    chi_squared = np.sum((amplitudes * falls - rises / errors) ** 2, axis=1)
    poorness = max(1, chi_squared.min() / len(rises))
    weights = np.exp((chi_squared.min() - chi_squared) / 2 / poorness)
    remainder = np.average(amplitudes * forms, axis=0, weights=weights)
    variances = (amplitudes * forms - remainder) ** 2 + poorness * forms**2 / precisions
    last_rise = np.interp(lags / 2, lags, remainder) - remainder
    doubt = np.maximum(np.abs(remainder), np.abs(last_rise)) / 2
    return remainder, np.sqrt(np.average(variances, axis=0, weights=weights) + doubt**2)


def _excess(chain: Chain, lags: Array, curve: Array) -> Array:
    """The share that an uneven ring's κ(t) was thought to have yet to lose, from the spectrum of its constants."""

    def powers(by_bond: Array) -> Array:
        if not np.ptp(by_bond):
            return np.zeros(len(by_bond) // 2)
        return np.asarray(2 * np.abs(np.fft.rfft(by_bond)[1:] / np.abs(by_bond).sum()) ** 2)

    bond, onsite = chain.potentials.bond, chain.potentials.onsite
    if chain.is_harmonic:
        springs, pins = chain.potentials.curvatures
        of_bonds, of_sites, weight = [springs], [pins], 1
    else:
        of_bonds = list(bond.own.T) if np.ndim(bond.own) else []
        of_sites, weight = list(onsite.own.T) if onsite else [], 16
    of_masses, *of_potentials = (powers(each + np.roll(each, -1)) for each in (chain.site_masses, *of_sites))
    of_potentials += [powers(each[1:]) for each in of_bonds]
    spectrum = np.trim_zeros((of_masses + weight * sum(of_potentials))[:4096], "b")
    rates = 4 * np.sin(np.pi * np.arange(1, len(spectrum) + 1) / chain.N) ** 2
    return np.asarray(np.sum(spectrum * np.exp(-np.outer(np.abs(curve) * lags, rates)), axis=1))


def _verdict(chain: Chain, lags: Array, running: Array, of_bonds: Array) -> dict[str, Any]:
    curve = running.mean(axis=0)[: len(lags)]
    excess = _excess(chain, lags, curve)
    size = of_bonds.mean(axis=0)[: len(lags)] * (excess < 0.03)
    levels = [_level(lags, each, size) for each in (running, of_bonds)]
    if levels[0] is None or levels[1] is None:
        return {"level": None, "cutoffs": [{"index": len(lags) - 1}]}
    level = max(levels[0], levels[1])
    slowest_rate = chain.gamma * (2 * math.pi / chain.N) ** 2 if chain.noise.on_pairs else 0
    remainder, allowance = _tail(lags, running, level, slowest_rate)
    for_excess = 2 * excess * curve[level]
    allowance, lasting = np.hypot(allowance, for_excess), np.hypot(remainder / 2, for_excess)
    cutoffs = [
        {"index": k, "remainder": remainder[k], "allowance": allowance[k], "lasting_allowance": lasting[k]}
        for k in _tested(lags).tolist()
        if lags[k] >= min(1.9 * lags[level], lags[-1])
    ]
    return {"level": level, "cutoffs": cutoffs}


def green_kubo_plan(chain: Chain, dt: float, lags: Array, found: Arrays) -> dict[str, Any]:
    """The plan for a pilot's findings. `lags` are those of its window that lie within the ring's horizon."""
    window, time = int(found["window"]), float(found["pilot_time"])
    running, of_bonds = (found[name].astype(float) for name in ("pilot_running", "pilot_bonds_integral"))
    verdict = _verdict(chain, lags, running, of_bonds)
    first = verdict["cutoffs"][0]["index"]
    largest = np.abs(of_bonds.mean(axis=0)[: first + 1]).max()
    measured = {
        "window": window,
        "verdict": verdict,
        "pilot_time": time,
        "size": largest if verdict["level"] is None else running[:, first].mean(),
        "variances": (17 / 9 * running.var(axis=0, ddof=1) / len(running) * time).tolist(),
        "pilot_site_steps": float(found["pilot_site_steps"]),
    }
    return measured | green_kubo_draws(chain, dt, window) | _RULE
