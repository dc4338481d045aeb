"""Whether Green–Kubo's error bars and verdicts are right, over many independent runs and pilots.

The truth is exact for a harmonic ring. For any other, it is a far longer run of its own. More uneven rings are
in `generated_rings.py`.
"""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from benchmarks.generated_rings import true_conductivity
from noisychain import Chain, green_kubo
from noisychain.report.text_tables import Table

RUNS = 100
TRUTH_SHARE = 1 / 10  # Its target over the runs'.
FPUT = {"bond": "fput", "beta": 1}
RANDOM_MASSES = {"masses": {"uniform": [0.5, 1.5]}}
# The ring's keys, and the target in per cent.
WITH_PLATEAU: dict[str, tuple[dict[str, Any], float]] = {
    "flips, ν² = 0.25": ({"gamma": 0.5, "nu2": 0.25}, 2.5),
    "collisions, ν² = 1": ({"model": "exchange", "gamma": 0.5, "nu2": 1}, 8),
    "φ⁴": ({"phi4": 1}, 5),
    "FPUT with flips": (FPUT | {"gamma": 0.5}, 5),
    "flips, random masses": ({"gamma": 0.5} | RANDOM_MASSES, 5),
    "φ⁴, random masses": ({"phi4": 1} | RANDOM_MASSES, 8),
}
WITHOUT_PLATEAU: dict[str, dict[str, Any]] = {
    "collisions": {"model": "exchange", "gamma": 0.5},
    "FPUT": FPUT,
    "asymmetric FPUT": FPUT | {"alpha": 2, "pressure": 1},
    "harmonic": {},
}


def ring_of(sites: int, keys: dict[str, Any]) -> Chain:
    return Chain(**{"N": sites, "ends": "periodic", "gamma": 0, "T": 1.5} | keys)


def independent_runs(sites: int, keys: dict[str, Any], percent: float, count: int = RUNS) -> xr.Dataset:
    """Each has a slightly different temperature, and so a pilot of its own."""
    chains = [ring_of(sites, keys | {"T": 1.5 + 1e-9 * k}) for k in range(count)]
    with warnings.catch_warnings(action="ignore"):
        runs = [green_kubo(chain, target_error=f"{percent}%").drop_dims("lag") for chain in chains]
    return xr.concat([run.reset_coords(drop=True) for run in runs], "run")


def calibration(keys: dict[str, Any], percent: float) -> list[str]:
    runs = independent_runs(32, keys, percent)
    truth, true_error = runs.conductivity_continuous[0].item(), 0
    ring = ring_of(32, keys)
    if np.isnan(truth) and ring.is_harmonic:
        truth = true_conductivity(ring, springs=np.ones(ring.N), pins=np.full(ring.N, ring.nu2))
    if np.isnan(truth):
        long_run = independent_runs(32, keys, percent * TRUTH_SHARE, count=1)
        truth, true_error = long_run.conductivity.item(), long_run.conductivity_err.item()
    scores = (runs.conductivity - truth) / runs.conductivity_err
    mean_error = np.hypot(scores.std() / np.sqrt(RUNS), true_error / runs.conductivity_err.median())
    work = (runs.conductivity_target_error / runs.conductivity_err) ** 2
    counts = [str(int(each.sum())) for each in (runs.has_plateau, ~runs.misses_target)]
    spread = scores.std(ddof=1)
    return [f"{percent} %", f"{scores.mean():.2f} ± {mean_error:.2f}", f"{spread:.2f}", *counts, f"{work.median():.2f}"]


def verdicts(keys: dict[str, Any]) -> list[str]:
    runs = independent_runs(128, keys, 20)
    return [str(int(runs.has_plateau.sum())), f"{runs.local_exponent.median():.2f}"]


def run() -> Iterator[Table]:
    headers = ["ring", "target", "mean score", "spread", "plateaus", "met", "median (target/error)²"]
    rows = [[name, *calibration(*case)] for name, case in WITH_PLATEAU.items()]
    yield Table(f"Standardised errors of κ over {RUNS} runs, N = 32", headers, rows)
    rows = [[name, *verdicts(keys)] for name, keys in WITHOUT_PLATEAU.items()]
    yield Table(f"Rings without a κ, over {RUNS} runs, N = 128", ["ring", "plateaus", "median local exponent"], rows)
