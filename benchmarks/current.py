"""CPU time × relative error² of the current, beside a plain C loop at the step that a run under `time` takes.

Ours includes the pilot, the burn-in and the allowance for the step's bias. The C loop is charged for none of these.
"""

import os
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from noisychain import Chain, simulate
from noisychain.basics.naming import with_error
from noisychain.experiments.conduction.point import ConductionPoint
from noisychain.experiments.released.steps import step_for_current
from noisychain.report.text_tables import Table

CHAINS: dict[str, dict[str, Any]] = {
    "FPUT, N = 1,024": {"N": 1024, "bond": "fput", "beta": 1},
    "φ⁴, N = 256": {"N": 256, "phi4": 1},
    "FPUT with flips, N = 256": {"N": 256, "bond": "fput", "beta": 1, "gamma": 0.5},
}
ROUNDS = 5
C_SITE_STEPS = 1e10  # In each round.
BATCH_CROSSINGS = 4


def chain_of(keys: dict[str, Any]) -> Chain:
    return Chain(**{"gamma": 0, "bath_gamma": 1, "T_left": 2, "T_right": 1} | keys)


def _compile(folder: Path) -> Path:
    processor = os.environ.get("NUMBA_CPU_NAME", "native")
    source = Path(__file__).with_name("plain_loop.c")
    subprocess.run(
        ["cc", "-O3", f"-march={processor}", "-ffast-math", source, "-o", folder / "loop", "-lm"], check=True
    )
    return folder / "loop"


def _in_c(program: Path, chain: Chain, current: float, repeat: int) -> tuple[float, float]:
    """Seconds to 1 %, and site-steps a second. Its own mean is too rough to scale its scatter by."""
    dt = ConductionPoint(chain=chain).dt
    batch_time = BATCH_CROSSINGS * chain.N
    batches = round(C_SITE_STEPS / (batch_time / dt * chain.N))
    arguments = chain.N, chain.beta, chain.phi4, chain.gamma, dt, 60 * chain.N, batch_time, batches, repeat
    printed = subprocess.run([program, *map(str, arguments)], capture_output=True, text=True, check=True).stdout
    *means, seconds = map(float, printed.split())
    variance = np.var(means, ddof=1) / batches
    if abs(np.mean(means) - current) > 5 * np.sqrt(variance) + 0.03 * current:
        raise RuntimeError("the C loop gives another current")
    return seconds * variance / (0.01 * current) ** 2, batches * batch_time / dt * chain.N / seconds


def _ours(chain: Chain, repeat: int) -> tuple[float, float, float]:
    """Seconds to 1 %, site-steps a second, and the current. A slightly changed chain has a pilot of its own."""
    start = time.thread_time()
    result = simulate(chain.replace(T_left=chain.T_left + 1e-9 * repeat), target_error={"current": "1%"})
    seconds = time.thread_time() - start
    current = result.current_corrected.item()
    return (
        seconds * (result.current_corrected_err.item() / (0.01 * current)) ** 2,
        result.site_steps.item() / seconds,
        current,
    )


def run() -> Iterator[Table]:
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        program = _compile(Path(scratch))
        for name, keys in CHAINS.items():
            chain = chain_of(keys)
            simulate(chain.replace(N=64), target_error={"current": "20%"})  # Compiles.
            rounds = []
            for repeat in range(ROUNDS):  # They take turns, so that the machine's moods hit them alike.
                *of_ours, current = _ours(chain, repeat)
                rounds.append([*of_ours, *_in_c(program, chain, current, repeat)])
            ours, speed, in_c, speed_in_c = np.mean(rounds, axis=0)
            ratios = [each[2] / each[0] for each in rounds]
            ratio = with_error(in_c / ours, np.std(ratios, ddof=1) / np.sqrt(ROUNDS))
            steps = step_for_current(chain), ConductionPoint(chain=chain).dt
            numbers = ours, in_c, speed / 1e9, speed_in_c / 1e9, *steps
            rows.append([name, ratio, *(f"{x:.3g}" for x in numbers)])
    headers = ["chain", "C/ours", "ours (s)", "C (s)", "our 10⁹ site-steps/s", "C's", "our dt", "C's"]
    yield Table("CPU time × (relative error of the current / 1 %)²", headers, rows)
