"""`cluster.kind: scheduler`, against a real `dask scheduler` and `dask worker` on the loopback address."""

import json
import shutil
import signal
import subprocess
from pathlib import Path

import pytest
from harness import ENDLESS, free_port, own_tls_settings, wait_until

import noisychain
from noisychain import Chain, simulate
from noisychain.basics.errors import UserError
from noisychain.cluster import scheduler as joining
from noisychain.config.clusters import SchedulerCluster

SWEEP = {"seeds": 1, "time": 1e5, "estimator": "direct", "sweeps": {"a": {"N": 8, "gamma": 1}}}
FROM_FILE = {"kind": "scheduler", "scheduler_file": "scheduler.json"}


def start_scheduler(folder, *options):
    file = folder.path / "scheduler.json"
    where = ["--host", "127.0.0.1", "--port", "0", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    scheduler = folder.start("dask", "scheduler", *where, "--scheduler-file", file, *options)
    wait_until(lambda: file.exists() and file.read_text().endswith("}"))
    return scheduler, json.loads(file.read_text())["address"]


def start_worker(elsewhere, address, *prefix, **environment):
    where = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    return elsewhere.start(*prefix, "dask", "worker", address, *where, "--nthreads", 1, "--no-nanny", **environment)


def assert_right_answer(folder, time):
    expected = simulate(Chain(N=8, gamma=1), time=time, estimator="direct").s_N.item()
    assert folder.table("a").s_N.item() == pytest.approx(expected, rel=1e-9)


def test_runs_on_workers_with_another_working_directory_over_tls(new_folder):
    folder, elsewhere = new_folder(), new_folder()
    tls = own_tls_settings(folder.path)
    folder.environment |= tls
    scheduler, address = start_scheduler(folder, "--protocol", "tls")
    assert address.startswith("tls://")
    start_worker(elsewhere, address, **tls)
    folder.configure(SWEEP | {"cluster": {"kind": "scheduler", "address": address}}).succeed("tables")
    assert_right_answer(folder, 1e5)
    assert scheduler.popen.poll() is None
    assert not elsewhere.results.exists()


def test_survives_a_killed_snakemake_and_a_killed_worker(folder):
    _, address = start_scheduler(folder)
    worker = start_worker(folder, address)
    folder.configure(ENDLESS | {"cluster": FROM_FILE})
    run = folder.launch("tables")
    folder.wait_for_new_checkpoint(run)
    run.signal(signal.SIGKILL)
    wait_until(lambda: "stopped at block" in folder.logs())
    run = folder.launch("tables")
    folder.wait_for_new_checkpoint(run)
    worker.signal(signal.SIGKILL)
    start_worker(folder, address)
    wait_until(lambda: folder.logs().count("resuming at") == 2)
    folder.wait_for_new_checkpoint(run)
    folder.close()
    folder.assert_stores_as_in_one_go()


def test_only_the_job_that_workers_keep_dying_on_is_given_up(folder):
    folder.environment["DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES"] = "0"  # As on the clusters that we start.
    _, address = start_scheduler(folder)
    sweep = {"a": {"N": 8, "gamma": 1}, "endless": {"N": 9, "gamma": 1, "time": 1e12}}
    run = folder.configure(SWEEP | {"sweeps": sweep, "cluster": FROM_FILE}).launch("tables", cores=64)
    wait_until(lambda: "Dask dashboard" in run.output)
    for deaths in range(5):
        worker = start_worker(folder, address)
        wait_until(lambda deaths=deaths: folder.logs().count("starting at") > deaths)
        worker.signal(signal.SIGKILL)
    start_worker(folder, address)
    assert run.wait().status == 1
    assert run.output.count("5 workers died on it") == 1
    assert "workers have ended with no progress" in run.output
    assert_right_answer(folder, 1e5)


def test_unreachable_scheduler(folder):
    cluster = {"kind": "scheduler", "address": f"tcp://127.0.0.1:{free_port()}", "connect_timeout": 1}
    assert folder.configure(SWEEP | {"cluster": cluster, "seeds": 5}).fail("tables", cores=4).count("cannot reach") == 1


def test_missing_scheduler_file(tmp_path):
    with pytest.raises(UserError, match="cannot read the scheduler file"):
        joining.join(SchedulerCluster(kind="scheduler", scheduler_file=str(tmp_path / "absent.json")), print)


def test_workers_that_never_arrive(folder):
    start_scheduler(folder)
    assert "no Dask worker" in folder.configure(SWEEP | {"cluster": FROM_FILE | {"worker_timeout": 2}}).fail("tables")


def test_scheduler_that_dies(folder):
    scheduler, _ = start_scheduler(folder)
    run = folder.configure(SWEEP | {"cluster": FROM_FILE | {"connect_timeout": 5}}).launch("tables")
    wait_until(lambda: "Dask dashboard" in run.output)
    scheduler.signal(signal.SIGKILL)
    assert run.wait().status == 1
    assert "lost the Dask cluster" in run.output
    assert "Traceback" not in run.output


def test_worker_with_another_version(folder):
    other = folder.path / "other"
    shutil.copytree(Path(noisychain.__file__).parent, other / "noisychain")
    with (other / "noisychain" / "basics" / "versions.py").open("a") as source:
        source.write("KERNEL_VERSION += 1\n")
    start_worker(folder, start_scheduler(folder)[1], PYTHONPATH=str(other))
    assert "runs another version" in folder.configure(SWEEP | {"cluster": FROM_FILE}).fail("tables")
    assert not folder.checkpoints()


@pytest.mark.slow
def test_a_worker_without_noisychain_is_named_and_survives(folder):
    (folder.path / "hiding").mkdir()
    (folder.path / "hiding" / "noisychain.py").write_text("raise ModuleNotFoundError('not here')")
    worker = start_worker(folder, start_scheduler(folder)[1], PYTHONPATH=str(folder.path / "hiding"))
    assert "cannot import noisychain (not here)" in folder.configure(SWEEP | {"cluster": FROM_FILE}).fail("tables")
    assert worker.popen.poll() is None


def test_worker_that_cannot_see_the_results(folder):
    if not shutil.which("unshare") or subprocess.run(["unshare", "--mount", "true"]).returncode:
        pytest.skip("a private mount needs root")
    folder.results.mkdir()
    hide = ["unshare", "--mount", "sh", "-c", 'mount -t tmpfs tmpfs results && exec "$@"', "sh"]
    start_worker(folder, start_scheduler(folder)[1], *hide)
    assert "cannot see the results folder" in folder.configure(SWEEP | {"cluster": FROM_FILE}).fail(
        "tables", "--latency-wait=1"
    )
