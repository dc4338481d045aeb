"""Whole runs with `cluster.kind: slurm`, and the sbatch example, on a real Slurm."""

import signal
import stat

import dask
import distributed
import psutil
import pytest
from harness import ENDLESS, SMALL, only_in_the_soak, wait_until
from open_ports import admits, assert_closed_to_strangers

pytestmark = pytest.mark.xdist_group("slurm")

CLUSTER = {"kind": "slurm", "memory": "2GB", "walltime": "00:10:00", "dashboard": False}
CLUSTER |= {"worker_extra_args": ["--host", "127.0.0.1"], "scheduler_options": {"host": "127.0.0.1"}}


def what_workers_were_given(folder, keys):
    files = {"tls_ca_file": "ca_file.pem", "tls_client_cert": "cert.pem", "tls_client_key": "key.pem"}
    security = distributed.Security(**{field: str(keys / name) for field, name in files.items()})

    def look(dask_worker):
        return dask_worker.memory_manager.memory_limit, dask.config.get("distributed.admin.tick.limit")

    with distributed.Client(scheduler_file=folder.path / "scheduler.json", security=security) as client:
        return list(client.run(look).values())


def processes_in(folder):
    return [each for each in psutil.process_iter(["cwd", "status"]) if each.info["cwd"] == str(folder.path)]


def test_a_private_cluster_outlives_its_allocation_and_ends_with_the_run(folder, slurm, small):
    """Slurm ends a cancelled allocation as it does an expired one, which takes a minute at the least."""
    scheduler = CLUSTER["scheduler_options"] | {"scheduler_file": "scheduler.json"}
    cluster = CLUSTER | {"cores": 2, "scheduler_options": scheduler}
    sweeps = {"a": SMALL["sweeps"]["a"] | {"seeds": 2, "time": SMALL["time"]}, "endless": {"N": 50}}
    folder.configure(ENDLESS | {"results": "my results", "cluster": cluster, "sweeps": sweeps})
    run = folder.launch("tables", cores=2)
    wait_until(lambda: (folder.results / "tables" / "a.tex").exists() or run.popen.poll() is not None)
    assert folder.table_bytes() == small.table_bytes()

    dask_ports, _ = assert_closed_to_strangers(folder, workers=2)
    (keys,) = folder.results.glob(".workflow/private/*")
    assert stat.S_IMODE(keys.stat().st_mode) == 0o700
    assert stat.S_IMODE((keys / "key.pem").stat().st_mode) == 0o600
    assert all(admits(address, keys) for address in dask_ports)
    assert what_workers_were_given(folder, keys) == [(None, "1h")] * 2

    (allocation,) = slurm.jobs()
    slurm.ask("scancel", allocation)
    wait_until(lambda: "resuming at" in folder.logs())
    folder.wait_for_new_checkpoint(run)
    run.signal(signal.SIGINT)
    assert run.wait().status == 130
    wait_until(lambda: not slurm.jobs(), 60)
    assert not (keys / "key.pem").exists()


@only_in_the_soak
def test_allocations_that_reach_their_wall_time_are_replaced(folder, slurm):
    run = folder.configure(ENDLESS | {"cluster": CLUSTER | {"walltime": "00:01:00"}}).launch("tables")
    wait_until(lambda: len(slurm.jobs("TIMEOUT")) >= 2 and folder.logs().count("resuming at") >= 2, 400)
    folder.wait_for_new_checkpoint(run)


@only_in_the_soak
def test_workers_whose_wall_time_ends_before_they_have_compiled_are_reported(folder, slurm):
    folder.environment["NOISYCHAIN_KERNEL_CACHE"] = "off"
    short_lives = [*CLUSTER["worker_extra_args"], "--lifetime", "5s", "--lifetime-restart"]
    run = folder.configure(ENDLESS | {"cluster": CLUSTER | {"worker_extra_args": short_lives}}).launch("tables")
    wait_until(lambda: "with no progress" in run.output or run.popen.poll() is not None, 200)
    assert "workers have ended with no progress" in run.output


def test_a_wait_in_the_queue_is_explained_and_has_no_timeout(folder, slurm):
    slurm.update("PartitionName=main", "State=DOWN")
    cluster = CLUSTER | {"worker_timeout": 5, "job_script_prologue": ["sleep 600"]}
    run = folder.configure(SMALL | {"progress_seconds": 1, "cluster": cluster}).launch("tables", cores=3)
    wait_until(lambda: run.output.count("; Slurm: 3 queued (PartitionDown)") > 6 or run.popen.poll() is not None)
    assert run.popen.poll() is None, run.output
    assert "Waiting for Slurm: 3 queued (PartitionDown)" in run.output
    # Allocations that run without connecting do time out.
    slurm.update("PartitionName=main", "State=UP")
    assert run.wait().status == 1
    assert "no Dask worker has been connected" in run.output
    wait_until(lambda: not slurm.jobs(), 60)


def test_ctrl_c_empties_the_queue_though_an_allocation_is_suspended(folder, slurm):
    run = folder.configure(ENDLESS | {"seeds": 2, "cluster": CLUSTER}).launch("tables", cores=2)
    wait_until(lambda: folder.logs().count("starting at") == 2 and len(slurm.jobs("RUNNING")) == 2)
    slurm.ask("scontrol", "suspend", slurm.jobs()[0])
    assert len(slurm.jobs("SUSPENDED")) == 1
    wait_until(lambda: any(each.info["status"] == "stopped" for each in processes_in(folder)))
    run.signal(signal.SIGINT)
    assert run.wait(60).status == 130
    assert not slurm.jobs("PENDING,RUNNING,SUSPENDED")
    assert "warning" not in run.output
    assert not list(folder.results.rglob("*.pem"))
    wait_until(lambda: not slurm.jobs() and not processes_in(folder), 60)


def test_the_next_run_cancels_what_a_killed_one_left_even_on_another_cluster_kind(folder, slurm):
    slurm.update("PartitionName=main", "State=DOWN")
    run = folder.configure(SMALL | {"cluster": CLUSTER}).launch("tables", cores=3)
    wait_until(lambda: len(slurm.jobs()) == 3)
    run.signal(signal.SIGKILL)
    assert len(slurm.jobs()) == 3
    assert "Cancelling the Slurm allocations that an earlier run left" in folder.configure(SMALL).succeed("tables")
    assert not slurm.jobs()


def test_a_refused_batch_script_is_explained(folder, slurm):
    output = folder.configure(SMALL | {"cluster": CLUSTER | {"queue": "absent"}}).fail("tables")
    assert "Slurm refuses" in output
    assert "partition" in output


def test_sbatch_example(folder, slurm, small):
    folder.configure(SMALL)
    folder.start("sbatch", "examples/run.sbatch", "tables").wait()
    wait_until(lambda: not slurm.jobs())
    assert folder.table_bytes() == small.table_bytes()
