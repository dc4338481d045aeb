"""Kill a run in every way, and resume it with the same command."""

import os
import random
import re
import signal
import time

import pytest
from harness import wait_until

KILLS = int(os.environ.get("SOAK_KILLS", "6"))
ENDLESS = {"seeds": 3, "time": 1e11, "checkpoint_seconds": 0.3, "sweeps": {"a": {"N": 50, "nu2": 0.25, "gamma": 1}}}


@pytest.mark.parametrize(
    ("number", "group"), [(signal.SIGINT, True), (signal.SIGTERM, False)], ids=["ctrl-c", "sigterm"]
)
def test_signal_ends_everything_quietly_after_a_checkpoint(folder, number, group):
    run = folder.configure(ENDLESS).launch("tables", cores=64)
    folder.wait_for_new_checkpoint(run)
    run.signal(number, group=group)
    assert run.wait(60).status == 128 + number
    wait_until(lambda: not run.members(), 30)
    assert run.output.endswith(f"Stopped by {number.name}.\nRun the same command again to resume.\n")
    assert "Traceback" not in run.output
    assert "stopped at block" in folder.logs()


def test_second_run_is_refused_and_status_works_beside_the_first(folder):
    run = folder.configure(ENDLESS).launch("tables")
    folder.wait_for_new_checkpoint(run)
    assert re.search(rf"another run is using .*pid {run.popen.pid}\b", folder.fail("tables"))
    folder.wait_for_new_checkpoint(run)
    status = folder.start("noisychain", "status").wait()
    assert re.search(r"0/3 +\| 0% +\| 1\.\d+ ± 0\.\d+ +\| +\|", status.output), status.output


def test_soak(new_folder):
    """`make soak` raises the number of kills to 50."""
    config = {
        "seeds": 2,
        "checkpoint_seconds": 0.1,
        "nu2": 0.25,
        "gamma": 1,
        "sweeps": {
            "long": [
                {"N": 60, "time": 2.5e7 * KILLS},
                {"N": 12, "model": "self_consistent", "dim": 2, "width": 8, "gamma": 0.1, "time": 1e6 * KILLS},
            ],
            "short": {"N": [5, 6, 7], "time": 1e4},
        },
    }
    undisturbed = new_folder().configure(config)
    undisturbed.succeed("tables")
    folder, rng, run = new_folder().configure(config), random.Random(0), None
    ways = ["kill -9 the group", "kill -9 snakemake", "kill -9 a worker", "ctrl-c", "sigterm the group", "early"]
    for kill in range(KILLS):
        way = ways[kill % len(ways)]
        run = run or folder.launch("tables", cores=1 if kill == 2 else rng.choice([1, 2, 64]))
        if way == "early":  # While the graph is built, the cluster starts or the kernels compile.
            time.sleep(rng.uniform(0, 6))
        else:
            folder.wait_for_new_checkpoint(run)
            time.sleep(rng.uniform(0, 1))
        assert run.popen.poll() is None, run.output
        if way == "kill -9 a worker":
            rng.choice(run.workers()).kill()
            continue
        number = {"ctrl-c": signal.SIGINT, "sigterm the group": signal.SIGTERM}.get(way, signal.SIGKILL)
        run.signal(number, group=way != "kill -9 snakemake")
        assert run.wait(60).status != 0
        wait_until(lambda run=run: not run.members(), 30)
        assert "damaged" not in run.output
        run = None
    assert (run or folder.launch("tables")).wait(3000).status == 0
    assert "resuming at" in folder.logs()
    assert folder.table_bytes() == undisturbed.table_bytes()
