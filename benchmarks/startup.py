"""The time from starting Python to a first number, with an empty cache of kernels and then with a filled one."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

from noisychain.report.text_tables import Table

_ROUNDS = 3
_CHAINS = {
    "flip": "N=20, gamma=1",
    "FPUT with flips": "N=20, gamma=1, bond='fput', beta=1",
}


def first_number(chain: str, cache: str) -> tuple[float, str]:
    script = f"from noisychain import Chain, simulate; print(simulate(Chain({chain}), 1e5).current.item(), flush=True)"
    start = time.monotonic()
    environment = os.environ | {"XDG_CACHE_HOME": cache}
    with subprocess.Popen(
        [sys.executable, "-c", script], env=environment, stdout=subprocess.PIPE, text=True
    ) as process:
        assert process.stdout is not None
        number = process.stdout.readline()
        return time.monotonic() - start, repr(float(number))


def run() -> Iterator[Table]:
    rows = []
    for name, chain in _CHAINS.items():
        pairs = []
        for _ in range(_ROUNDS):
            with tempfile.TemporaryDirectory() as cache:
                pairs.append([first_number(chain, cache), first_number(chain, cache)])
        first, second = (statistics.median(pair[index][0] for pair in pairs) for index in range(2))
        numbers = {number for pair in pairs for _, number in pair}
        rows.append([name, f"{first:.1f}", f"{second:.1f}", f"{second / first:.2f}", str(len(numbers) == 1)])
    yield Table("Seconds to a first number", ["chain", "first", "second", "second/first", "identical"], rows)
