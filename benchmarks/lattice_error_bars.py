"""Whether the error bars of lattices are right, over many seeds of harmonic cases. The runs of a case share a pilot."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from noisychain import Chain, exact, simulate
from noisychain.experiments.registry import FLAGS
from noisychain.report.text_tables import Table

RUNS = 100
TARGET = {"current": "5%"}
# The keys, and the result that is judged beside the current.
CASES: dict[str, tuple[dict[str, Any], str]] = {
    "strip": ({"N": 6, "dim": 2, "width": 3, "across": "free"}, "energy_mean"),
    "long-range chain": ({"N": 10, "reach": "all", "bond": "r^2/2/d^2"}, "energy_mean"),
    "Andersen baths": ({"N": 8, "nu2": 1, "bath": "andersen"}, "energy_mean"),
    "driven chain": ({"N": 10, "nu2": 1, "ends": "free", "force": "where(site == 1, 2*cos(1.5*t), 0)"}, "power"),
    "folded sheet": ({"N": 17, "dim": 2, "width": 64, "bond": "r^2/2"}, "energy_mean"),
}


def _row(keys: dict[str, Any], other: str) -> list[str]:
    chain = Chain(gamma=0.4, bath_gamma=1, T_left=2, T_right=1, **keys)
    # The sheet is too large for the solver of lattices, but equals one of the paper's crystals.
    truth = exact.stationary(chain.replace(bond="harmonic") if chain.bond == "r**2/2" else chain)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        runs = [simulate(chain, seed=seed, target_error=TARGET) for seed in range(RUNS)]
    cells = []
    for name in ("current", other):
        scores = [((run[f"{name}_corrected"] - truth[name]) / run[f"{name}_corrected_err"]).item() for run in runs]
        cells.append(f"{name}: {np.mean(scores):+.2f}, {np.std(scores, ddof=1):.2f}")
    return [*cells, str(sum(any(run.get(flag, False) for flag in FLAGS) for run in runs))]


def run() -> Iterator[Table]:
    rows = [[name, *_row(*case)] for name, case in CASES.items()]
    note = f"The mean and the spread of (result − exact)/error over {RUNS} runs. They should be near 0 and 1."
    yield Table("Error bars of lattices", ["Case", "first result", "second result", "flagged runs"], rows, [note])
