"""The cost of a sample in `evolve`, beside a C loop that keeps the energy equally well.

Ours includes the pilot, and 100 readings of all modes and sites. The loop's readings are of the energy alone, and its
step is tuned for free. The error is the largest in any reading of two samples, on both sides.
The loop is built twice: with the compiler's usual vectors, and with the widest that there are.
"""

import os
import subprocess
import tempfile
import time
import tracemalloc
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from noisychain import Chain, evolve
from noisychain.basics.array_types import REPLICAS
from noisychain.report.text_tables import Table

ENERGY_DENSITY = 0.1
LAST_TIMES = {128: 5e4, 1024: 1e4}  # By N.
ROUNDS = 3
# The usual scheme of this field, by Blanes, Casas, Farrés, Laskar, Makazaga and Murua (2013): drift, kick, …, drift.
_HALF = [0.0711334264982231178, 0.183083687472197222, 0.241153427956640099, 0.310782859898574870]
_HALF += [0.521411761772814789, -0.0265646185119588007, -0.333698616227678006]
ABA864 = [*_HALF, 0.0653961422823734185, *_HALF[::-1]]


def _compile(folder: Path) -> list[Path]:
    """The usual build first. Not every compiler knows the other."""
    processor, source = os.environ.get("NUMBA_CPU_NAME", "native"), Path(__file__).with_name("isolated_loop.c")
    for name, options in (("usual", []), ("wide", ["-mprefer-vector-width=512"])):
        command = ["cc", "-O3", f"-march={processor}", "-ffast-math", *options, source, "-o", folder / name, "-lm"]
        subprocess.run(command, check=name == "usual", capture_output=True)
    return sorted(folder.iterdir())


def _in_c(program: Path, sites: int, dt: float, seed: int = 0) -> tuple[float, float]:
    """The error and the seconds."""
    arguments = sites, ENERGY_DENSITY, dt, LAST_TIMES[sites], seed, *ABA864
    printed = subprocess.run([program, *map(str, arguments)], capture_output=True, text=True, check=True).stdout
    error, seconds = map(float, printed.split())
    return error, seconds


def _step_for(program: Path, sites: int, error: float) -> float:
    dt = 0.2
    for _ in range(2):
        dt *= (error / max(_in_c(program, sites, dt, seed)[0] for seed in range(2))) ** (1 / 4)
    return dt


def _timed(chain: Chain, last_time: float, start: dict[str, Any], **keys: Any) -> tuple[Any, float]:
    clock = time.process_time()
    result = evolve(chain, np.linspace(0, last_time, 101)[1:], start, **keys)
    return result, time.process_time() - clock


def _against_c(programs: list[Path], sites: int) -> list[str]:
    chain = Chain(N=sites, gamma=0, bath_gamma=0, bond="fput", beta=1)
    ours = partial(_timed, chain, start={"sites": [1, sites], "energy_density": ENERGY_DENSITY})
    ours(1)  # Compiles.
    result, _ = ours(LAST_TIMES[sites], samples=2)
    error = result.largest_energy_error.item()
    dt = _step_for(programs[-1], sites, error)
    rounds = [
        (ours(LAST_TIMES[sites], seed=seed)[1] / REPLICAS, *(_in_c(each, sites, dt, seed)[1] for each in programs))
        for seed in range(1, ROUNDS + 1)
    ]
    own, *in_c = np.transpose(rounds)
    ratios = [own / seconds for seconds in (in_c[0], in_c[-1])]
    cells = [f"{sites:,}", f"{LAST_TIMES[sites]:,.0f}", f"{error:.1e}", f"{result.dt.item():g}", f"{dt:.2f}"]
    return [*cells, f"{np.median(own):.3f}", *(f"{np.median(r):.2f} ({r.min():.2f} to {r.max():.2f})" for r in ratios)]


def _tails() -> str:
    """A packet whose tails stay denormal, since random masses and pinning hold it, over a chain that is full."""
    chain = Chain(N=2048, gamma=0, bath_gamma=0, nu2=16, phi4=1, masses={"uniform": [0.5, 1.5]})
    starts = {"sites": [1014, 1034], "energy": 2}, {"sites": [1, 2048], "energy_density": 0.1}
    seconds = np.zeros((ROUNDS + 1, 2))
    for index in np.ndindex(seconds.shape):
        clock = time.process_time()
        evolve(chain, [1000], starts[index[1]], dt=0.05)
        seconds[index] = time.process_time() - clock
    return f"{np.median(seconds[1:, 0] / seconds[1:, 1]):.2f}"


def _memory() -> str:
    chain, peaks = Chain(N=128, gamma=0, bath_gamma=0, bond="fput", beta=1), []
    for last_time in (1e3, 1e5):
        tracemalloc.start()
        _timed(chain, last_time, {"modes": [1, 3], "energy": 1})
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    return f"{peaks[1] / peaks[0]:.2f}"


def run() -> Iterator[Table]:
    with tempfile.TemporaryDirectory() as folder:
        programs = _compile(Path(folder))
        rows = [_against_c(programs, sites) for sites in LAST_TIMES]
    headers = ["N", "t", "energy error", "our dt", "its dt", "ours (s)", "over the usual C", "over the widest C"]
    yield Table("CPU time for one sample of FPUT-β at the energy density 0.1", headers, rows)
    rows = [["time of a packet over that of a full chain", _tails()], ["peak memory at t = 10⁵ over 10³", _memory()]]
    yield Table("Tails and memory", ["", "ratio"], rows)
