"""Whether the current's error bars are right, and its targets met, over many independent runs and pilots.

The truth for each chain is a far longer run of its own, at half the step.
"""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.current import chain_of
from noisychain import simulate
from noisychain.experiments.released.steps import step_for_current
from noisychain.report.text_tables import Table

RUNS = 100
TRUTH_SHARE = 1 / 7  # Its target over the runs'.
# The chain's keys, the target in per cent, and the seeds of each run.
CASES: dict[str, tuple[dict[str, Any], float, int]] = {
    "hot rotor, N = 64": ({"N": 64, "bond": "rotor", "T_left": 1.5, "T_right": 0.7}, 2.5, 1),
    "FPUT, random masses, N = 128": ({"N": 128, "bond": "fput", "beta": 1, "masses": {"uniform": [0.5, 1.5]}}, 1.5, 1),
    "stiff Toda, N = 128": ({"N": 128, "bond": "toda", "alpha": 3}, 1.5, 1),
    "FPUT, N = 256, 8 seeds": ({"N": 256, "bond": "fput", "beta": 1}, 2, 8),
    "φ⁴ between 8 and 1, N = 100": ({"N": 100, "phi4": 1, "T_left": 8}, 3, 2),
    "FPUT with flips, N = 512": ({"N": 512, "bond": "fput", "beta": 1, "gamma": 0.5}, 4, 1),
    "Toda with collisions, N = 130": ({"N": 130, "bond": "toda", "alpha": 1, "model": "exchange", "gamma": 0.1}, 3, 1),
}


def row(keys: dict[str, Any], percent: float, seeds: int) -> list[str]:
    chain = chain_of(keys)
    dt = step_for_current(chain)
    truth = simulate(chain, dt=dt / 2, target_error={"current": f"{percent * TRUTH_SHARE:.2g}%"})
    current, true_error = truth.current_corrected.item(), truth.current_corrected_err.item()
    scores, works, missed, flagged = [], [], 0, 0
    for repeat in range(RUNS):
        with warnings.catch_warnings(record=True) as flags:
            warnings.simplefilter("always")
            changed = chain.replace(T_left=chain.T_left + 1e-9 * repeat)  # So that it has a pilot of its own.
            result = simulate(changed, target_error={"current": f"{percent}%"}, seeds=seeds)
        error = result.current_corrected_err.item()
        scores.append((result.current_corrected.item() - current) / error)
        works.append((result.current_target_error.item() / error) ** 2)
        missed += result.misses_target.item()
        flagged += any(not str(flag.message).endswith(": misses target") for flag in flags)
    mean_error = np.hypot(np.std(scores) / np.sqrt(RUNS), true_error / error)
    calibration = [f"{np.mean(scores):.2f} ± {mean_error:.2f}", f"{np.std(scores, ddof=1):.2f}"]
    return [f"{percent} %", *calibration, str(RUNS - missed), f"{np.median(works):.2f}", str(flagged)]


def run() -> Iterator[Table]:
    headers = ["chain", "target", "mean score", "spread", "met", "median (target/error)²", "other flags"]
    rows = [[name, *row(*case)] for name, case in CASES.items()]
    yield Table(f"Standardised errors of the current over {RUNS} runs", headers, rows)
