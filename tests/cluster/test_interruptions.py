"""A live run on a local cluster: who can reach it, and how it ends and resumes after every kind of kill."""

import ctypes
import os
import random
import re
import signal
import sys
import time

import psutil
import pytest
from harness import ENDLESS, own_tls_settings, wait_until
from open_ports import admits, assert_closed_to_strangers, http_status

from noisychain.experiments.paper.plan import plan_of

KILLS = int(os.environ.get("SOAK_KILLS", "6"))


def assert_ends_quietly_after_a_checkpoint(folder, run, number, group):
    run.signal(number, group=group)
    assert run.wait(60).status == 128 + number
    wait_until(lambda: not run.members(), 30)
    assert run.output.endswith(f"Stopped by {number.name}.\nRun the same command again to resume.\n")
    assert "Traceback" not in run.output
    assert "stopped at block" in folder.logs()


def test_a_run_keeps_out_strangers_and_a_second_run_and_ends_on_ctrl_c(folder):
    run = folder.configure(ENDLESS | {"cluster": {}, "seeds": 3}).launch("tables")
    folder.wait_for_new_checkpoint(run)
    _, web = assert_closed_to_strangers(folder, workers=1)
    assert [http_status(address, "/status") for address in web].count(200) == 1
    assert re.search(rf"another run is using .*pid {run.popen.pid}\b", folder.fail("tables"))
    folder.wait_for_new_checkpoint(run)
    status = folder.start("noisychain", "status").wait()
    # The job may take the one core before the exact values that correct it do.
    assert re.search(r"0/3 +\| 0% +\| 1\.\d+ ± 0\.\d+( †)? +\| +\|", status.output), status.output
    assert_ends_quietly_after_a_checkpoint(folder, run, signal.SIGINT, group=True)


def test_a_run_with_the_users_own_tls_and_no_dashboard_ends_on_sigterm(folder):
    folder.environment |= own_tls_settings(folder.path)
    run = folder.configure(ENDLESS).launch("tables")
    folder.wait_for_new_checkpoint(run)
    dask, web = assert_closed_to_strangers(folder, workers=1)
    assert all(admits(address, folder.path) for address in dask)
    assert {http_status(address, "/status") for address in web} == {404}
    assert "dashboard" not in run.output
    assert_ends_quietly_after_a_checkpoint(folder, run, signal.SIGTERM, group=False)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="signals a single thread")
def test_a_signal_that_misses_the_main_thread_stops_the_run_and_a_rerun_keeps_its_log(folder):
    """The kernel may hand a signal to any thread, and does when two come at once."""
    run = folder.configure(ENDLESS).launch("tables")
    folder.wait_for_new_checkpoint(run)
    main, other, *_ = sorted(thread.id for thread in psutil.Process(run.popen.pid).threads())
    assert ctypes.CDLL(None).tgkill(main, other, signal.SIGINT) == 0
    assert run.wait(60).status == 130
    folder.wait_for_new_checkpoint(folder.launch("tables"))
    (log,) = folder.results.glob("logs/*/seed0*")
    assert re.search("starting at.*stopped at.*resuming at", log.read_text(), re.DOTALL)


LONG_GRIDS = [{"N": 60}, {"N": 12, "model": "self_consistent", "dim": 2, "width": 8, "gamma": 0.1}]


def soak_config(long_grids):
    short = {"N": [5, 6, 7], "time": 1e4, "seeds": 2}
    return ENDLESS | {"checkpoint_seconds": 0.1, "sweeps": {"long": long_grids, "short": short}}


def soon_finished(folder):
    """A config whose long jobs end just after where they have got to, however fast this machine is."""
    jobs = {job.point.chain.N: job for job in folder.configure(soak_config(LONG_GRIDS)).jobs()}
    grids = []
    for grid in LONG_GRIDS:
        job = jobs[grid["N"]]
        grids.append(grid | {"time": float(plan_of(job.point).schedule.time(folder.blocks_reached(job) + 1))})
    return soak_config(grids)


@pytest.mark.slow
def test_soak(new_folder):
    """`make soak` raises the number of kills to 50."""
    folder, rng, run = new_folder(), random.Random(0), None
    ways = ["kill -9 the group", "kill -9 snakemake", "kill -9 a worker", "ctrl-c", "sigterm the group", "any time"]
    for kill in range(KILLS):
        way = ways[kill % len(ways)]
        if way == "any time":  # While the graph is built, the cluster starts, or stores are reduced and pooled.
            run = folder.configure(soon_finished(folder)).launch("tables", cores=2)
            time.sleep(rng.uniform(0, 14))
        else:
            cores = rng.choice([1, 2, 64]) if kill > 2 else (2, 1, 1)[kill]
            run = run or folder.configure(soak_config(LONG_GRIDS)).launch("tables", cores=cores)
            folder.wait_for_new_checkpoint(run)
            time.sleep(rng.uniform(0, 0.5))
        if way == "kill -9 a worker":
            rng.choice(run.workers()).kill()
            continue
        number = {"ctrl-c": signal.SIGINT, "sigterm the group": signal.SIGTERM}.get(way, signal.SIGKILL)
        run.signal(number, group=way != "kill -9 snakemake")
        assert run.wait(60).status != 0 or way == "any time"
        wait_until(lambda run=run: not run.members(), 30)
        assert "damaged" not in run.output
        assert "error:" not in run.output
        run = None
    if run:
        run.signal(signal.SIGTERM)
        run.wait()
    config = soon_finished(folder)
    assert "damaged" not in folder.configure(config).succeed("tables")
    assert "resuming at" in folder.logs()
    undisturbed = new_folder().configure(config)
    undisturbed.succeed("tables")
    assert folder.table_bytes() == undisturbed.table_bytes()
