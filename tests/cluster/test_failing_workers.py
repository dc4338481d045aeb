"""Workers that die at each stage of a task, or freeze."""

import signal

import pytest
from harness import ENDLESS, SMALL, wait_until

pytestmark = pytest.mark.slow

ONE_JOB = SMALL | {"seeds": 1, "sweeps": {"a": {"N": 6}}}
KILLER = """
import os, sys

def kill_a_worker(event, arguments):
    if {condition}:
        with open("deaths", "a") as tally:
            tally.write("x")
        os.kill(os.getpid(), 9)

if "spawn_main" in " ".join(sys.orig_argv):
    sys.addaudithook(kill_a_worker)
"""
STAGES = {
    "before the task": 'event == "compile" and "def run_task" in str(arguments[0])',
    "importing": 'event == "import" and arguments[0] == "noisychain.cluster.tasks"',
    "reducing": 'event == "open" and ".reduced" in str(arguments[0]) and str(arguments[0]).endswith(".partial")',
}


@pytest.mark.parametrize("stage", STAGES)
def test_a_job_that_workers_keep_dying_on_fails_with_one_message(folder, small, stage):
    folder.copy(small).configure(ONE_JOB).customise_python(KILLER.format(condition=STAGES[stage]))
    for made in (*folder.results.glob("runs/*/seed0.done*"), *folder.results.glob("runs/*/seed0.reduced*")):
        made.unlink()
    output = folder.fail("tables")
    assert output.count("5 workers died on it") == 1
    assert 'File "' not in output
    assert (folder.path / "deaths").read_text() == "x" * 5


FROZEN_AT_BIRTH = """
import os, signal, sys

if "spawn_main" in " ".join(sys.orig_argv):
    os.kill(os.getpid(), signal.SIGSTOP)
elif sys.orig_argv[1].endswith("snakemake"):
    from noisychain.cluster import worker_watch

    worker_watch.START_SECONDS = 5
"""


def test_a_worker_that_freezes_as_it_starts_ends_the_run(folder):
    folder.configure(ONE_JOB | {"cluster": {"dashboard": False, "worker_timeout": 1}})
    run = folder.customise_python(FROZEN_AT_BIRTH).launch("tables").wait(90)
    assert run.status == 1
    assert "error: the Dask cluster has not started" in run.output
    wait_until(lambda: not run.members(), 30)


def test_a_frozen_worker_is_replaced_and_does_not_hold_up_a_stop(folder):
    folder.environment["DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL"] = "5s"
    run = folder.configure(ENDLESS).launch("tables")
    for _ in range(2):
        folder.wait_for_new_checkpoint(run)
        (worker,) = run.workers()
        worker.suspend()
        wait_until(lambda worker=worker: worker.status() == "stopped")
    run.signal(signal.SIGINT)
    assert run.wait(60).status == 130
    wait_until(lambda: not run.members(), 30)
