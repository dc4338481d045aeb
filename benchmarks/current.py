"""CPU time × relative error² of a target of 1 %, beside the last release and a plain C loop.

Ours and the release's include pilot, burn-in and the allowance for the step's bias. The C loop is charged for none of
these, and takes the step of a run under `time`. The release comes from git, and needs `filelock` installed.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from noisychain import Chain
from noisychain.basics.naming import with_error
from noisychain.experiments.conduction.point import ConductionPoint
from noisychain.report.text_tables import Table

RELEASE = "93fd436"
ROOT = Path(__file__).parents[1]
BETWEEN_BATHS = {"gamma": 0, "bath_gamma": 1, "T_left": 2, "T_right": 1}
IN_C_TOO: dict[str, dict[str, Any]] = {
    "FPUT, N = 1,024": {"N": 1024, "bond": "fput", "beta": 1},
    "φ⁴, N = 256": {"N": 256, "phi4": 1},
    "FPUT with flips, N = 256": {"N": 256, "bond": "fput", "beta": 1, "gamma": 0.5},
}
CHAINS = IN_C_TOO | {
    "Toda, masses 1 and 2, N = 256": {"N": 256, "bond": "toda", "alpha": 1, "masses": [1, 2]},
    "Rotors, T = 0.7 and 0.35, N = 128": {"N": 128, "bond": "rotor", "T_left": 0.7, "T_right": 0.35},
    "Typed Morse, N = 256": {"N": 256, "bond": "8*(1 - exp(-r/4))^2"},
    "Green–Kubo, φ⁴, N = 64": {"N": 64, "phi4": 1, "ends": "periodic", "bath_gamma": 0, "T_left": 1},
}
ROUNDS = 4
MORE_ROUNDS = {"φ⁴, N = 256": 20, "Rotors, T = 0.7 and 0.35, N = 128": 8}  # Their times scatter most.
C_SITE_STEPS = 3e9  # In each round.
BATCH_CROSSINGS = 4


def chain_of(keys: dict[str, Any]) -> Chain:
    return Chain(**BETWEEN_BATHS | keys)


def _compile(folder: Path) -> Path:
    processor = os.environ.get("NUMBA_CPU_NAME", "native")
    source = Path(__file__).with_name("plain_loop.c")
    subprocess.run(
        ["cc", "-O3", f"-march={processor}", "-ffast-math", source, "-o", folder / "loop", "-lm"], check=True
    )
    return folder / "loop"


def _in_c(program: Path, chain: Chain, current: float, repeat: int) -> float:
    """Seconds to 1 %. Its own mean is too rough to scale its scatter by."""
    dt = ConductionPoint(chain=chain).dt
    batch_time = BATCH_CROSSINGS * chain.N
    batches = round(C_SITE_STEPS / (batch_time / dt * chain.N))
    arguments = chain.N, chain.beta, chain.phi4, chain.gamma, dt, 60 * chain.N, batch_time, batches, repeat
    printed = subprocess.run([program, *map(str, arguments)], capture_output=True, text=True, check=True).stdout
    *means, seconds = map(float, printed.split())
    variance = np.var(means, ddof=1) / batches
    if abs(np.mean(means) - current) > 5 * np.sqrt(variance) + 0.03 * current:
        raise RuntimeError("the C loop gives another current")
    return seconds * variance / (0.01 * current) ** 2


def _unpack_release(folder: Path) -> Path:
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True).stdout
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return folder / "src"


def _started(source: Path) -> subprocess.Popen[str]:
    environment = os.environ | {"PYTHONPATH": str(source), "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen(
        [sys.executable, "-P", ROOT / "benchmarks/timed_call.py"], env=environment, text=True, **pipes
    )


def _call(process: subprocess.Popen[str], keys: dict[str, Any], repeat: int, target: str = "1%") -> list[float]:
    """The call's seconds, those scaled to 1 %, the result and the step. A slightly changed chain has a new pilot."""
    keys = BETWEEN_BATHS | keys
    keys |= {name: keys[name] * (1 + 1e-9 * repeat) for name in ("T_left", "T_right")}
    print(json.dumps([keys, target]), file=process.stdin, flush=True)
    seconds, value, error, dt = json.loads(process.stdout.readline())
    return [seconds, seconds * (error / (0.01 * value)) ** 2, value, dt]


def _ratio(theirs: Any, ours: Any) -> str:
    ratio = np.mean(theirs) / np.mean(ours)
    return with_error(ratio, np.std(theirs - ratio * ours, ddof=1) / np.mean(ours) / np.sqrt(len(ours)))


def run() -> Iterator[Table]:
    rows = []
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as stack:
        program = _compile(Path(scratch))
        contenders = [stack.enter_context(_started(each)) for each in (ROOT / "src", _unpack_release(Path(scratch)))]
        for name, keys in CHAINS.items():
            for process in contenders:
                _call(process, keys, -1, "20%")  # Compiles.
            rounds, in_c = [], []
            # They take turns, so that the machine's moods hit them alike.
            for repeat in range(MORE_ROUNDS.get(name, ROUNDS)):
                rounds.append([_call(process, keys, repeat) for process in contenders])
                if name in IN_C_TOO:
                    in_c.append(_in_c(program, chain_of(keys), rounds[-1][0][2], repeat))
            (call, ours, _, dt), (released_call, released, _, released_dt) = np.transpose(rounds, (1, 2, 0))
            ratios = _ratio(released, ours), _ratio(released_call, call), _ratio(np.array(in_c), ours) if in_c else ""
            rows.append([name, f"{ours.mean():.2f}", *ratios, f"{np.median(dt):g}", f"{released_dt[0]:g}"])
    headers = ["chain", "ours (s)", "release/ours", "the same, of the whole call", "C/ours", "our dt", "the release's"]
    yield Table("CPU time × (relative error / 1 %)²", headers, rows)
