"""How well `noisychain plan` forecasts a run to a target on the current. G was fitted to other chains."""

import time
import warnings
from collections.abc import Iterator
from typing import Any

from benchmarks.current import chain_of
from noisychain import simulate
from noisychain.experiments.jobs import forecast_plan, new_row
from noisychain.experiments.registry import simulation_of
from noisychain.experiments.targets import Target
from noisychain.report.text_tables import Table


def _masses(spread: float) -> dict[str, Any]:
    return {"masses": {"uniform": [1 - spread, 1 + spread]}}


def _typed(key: str, formula: str, strength: float, temperature: float) -> dict[str, Any]:
    return {key: formula, "parameters": {"a": strength}, "T_left": 1.5 * temperature, "T_right": temperature / 2}


COSINE, DOUBLE_WELL = "a*(1-cos(q))", "a*(q^2-1)^2/4"
# The chain's keys, and the target in per cent.
CASES: dict[str, tuple[dict[str, Any], float]] = {
    "φ⁴, random masses, N = 200": ({"N": 200, "phi4": 0.4, "T_left": 3} | _masses(0.3), 3),
    "φ⁴, pinned, random masses, N = 40": ({"N": 40, "phi4": 0.2, "nu2": 2.5} | _masses(0.45), 3),
    "φ⁴, pinned, diatomic, N = 128": ({"N": 128, "phi4": 0.5, "nu2": 1, "masses": [1, 2]}, 2),
    "FPUT, pinned, random masses, N = 100": ({"N": 100, "bond": "fput", "beta": 0.5, "nu2": 1} | _masses(0.6), 3),
    "harmonic, pinned, random masses, N = 150": ({"N": 150, "nu2": 0.8} | _masses(0.35), 2),
    "the same with flips, N = 120": ({"N": 120, "nu2": 2, "gamma": 0.03} | _masses(0.6), 4),
    "Frenkel–Kontorova, N = 300": ({"N": 300} | _typed("onsite", COSINE, 8, 2), 2),
    "Frenkel–Kontorova, cold, N = 128": ({"N": 128} | _typed("onsite", COSINE, 10, 0.8), 2),
    "Frenkel–Kontorova, random masses, N = 80": ({"N": 80} | _typed("onsite", COSINE, 2, 1) | _masses(0.4), 3),
    "double wells on the sites, N = 200": ({"N": 200} | _typed("onsite", DOUBLE_WELL, 3, 0.2), 2),
    "double wells, random masses, N = 48": ({"N": 48} | _typed("onsite", DOUBLE_WELL, 1.5, 0.1) | _masses(0.3), 3),
    "double-well bonds, N = 256": ({"N": 256} | _typed("bond", DOUBLE_WELL.replace("q", "r"), 2, 0.2), 1.5),
    "hot rotors, N = 128": ({"N": 128, "bond": "rotor", "T_left": 1.2, "T_right": 0.8}, 4),
    "φ⁴, three masses in turn, N = 90": ({"N": 90, "phi4": 2, "masses": [1, 1.6, 0.8]}, 2),
    "φ⁴, pinned, random masses, N = 500": ({"N": 500, "phi4": 0.3, "nu2": 0.5} | _masses(0.25), 3),
    "FPUT, pinned, diatomic, N = 200": ({"N": 200, "bond": "fput", "beta": 1, "nu2": 2, "masses": [1, 1.5]}, 1.5),
    "Frenkel–Kontorova, hot, N = 400": ({"N": 400} | _typed("onsite", COSINE, 3, 6), 1.5),
    "deep double wells, N = 100": ({"N": 100} | _typed("onsite", DOUBLE_WELL, 10, 0.25), 2),
    "double-well bonds, cold, N = 128": ({"N": 128} | _typed("bond", DOUBLE_WELL.replace("q", "r"), 3, 0.12), 1),
}


def row(keys: dict[str, Any], percent: float) -> list[str]:
    chain, target = chain_of(keys), Target(current=f"{percent}%")
    (job,) = new_row(chain, (0,), {"target_error": target}).jobs
    forecast = job.seconds() + 2 * simulation_of(job.point).solver_seconds(job.point)
    with warnings.catch_warnings(action="ignore"):
        simulate(chain_of(keys | {"T_left": 1.001 * chain.T_left}), target_error={"current": "50%"})  # It compiles.
        start = time.process_time()
        result = simulate(chain, target_error=target)
    seconds = time.process_time() - start
    of_current = forecast_plan(job.point).current.size / result.current_corrected.item()
    return [f"{percent} %", f"{seconds:.1f}", f"{forecast / seconds:.2f}", f"{of_current:.2f}"]


def run() -> Iterator[Table]:
    headers = ["chain", "target", "CPU seconds", "forecast/actual", "the same for the current"]
    rows = [[name, *row(*case)] for name, case in CASES.items()]
    yield Table("Forecasts of a whole call, with its pilot and without compiling", headers, rows)
