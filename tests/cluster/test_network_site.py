"""Whole runs on several hosts that share a network file system, through kills, cuts and suspensions."""

import random
import re
import signal
import time

import pytest
from harness import ENDLESS, NO_DASHBOARD, SMALL, only_in_the_soak, wait_until
from network_site import CLIENTS, NODES, SiteFolder

from noisychain.storage.file_system import read_folder
from noisychain.storage.locks import LEASE_SECONDS

SLURM = {"cluster": {"kind": "slurm", "cores": 1, "memory": "2GB", "dashboard": False}}
LONGEST_WAIT_SECONDS = 90  # For a dead holder, as the manual promises.


def mixed(time, error):
    """The paper's chains, a typed chain with a target, and a ring."""
    typed = {"N": 16, "bond": "r^2/2 + b*r^4/4", "parameters": {"b": 0.5}, "T_left": 2}
    sweeps = {
        "paper": {"N": [8, 24], "nu2": 0.25, "time": time},
        "typed": typed | {"target_error": {"current": f"{error}%"}},
        "ring": {"N": 16, "ends": "periodic", "T": 1, "nu2": 1, "target_error": {"conductivity": f"{4 * error}%"}},
    }
    return {"gamma": 1, "seeds": 2, "checkpoint_seconds": 0.3, "sweeps": sweeps}


def holder_of(folder):
    return {path.name for path in folder.results.glob(".workflow/lock.lease/*")}


def launch_elsewhere(folder, host, *arguments):
    """Give the same command on a host, and wait until that run holds the folder, or has found nothing to do."""
    earlier = holder_of(folder)
    run = folder.on(host).launch(*arguments, cores=2)
    start = time.monotonic()
    wait_until(lambda: holder_of(folder) - earlier or run.popen.poll() is not None, LONGEST_WAIT_SECONDS)
    print(f"{host} took over after {time.monotonic() - start:.0f} s")
    return run


def assert_ends_as(run, folder, expected):
    assert run.wait(900).status == 0, run.output
    assert folder.table_bytes() == expected.table_bytes()
    assert "Recomputing from" not in folder.logs()
    # A run with nothing to do takes no lock, and so leaves that of one which was killed at its very end.
    assert "Nothing to be done" in run.output or not list(folder.results.glob("**/*.lease"))
    wait_until(lambda: not folder.site.queue())


def test_a_slurm_sweep_that_is_killed_resumes_on_another_host(new_site, folder):
    config = mixed(time=2e7, error=1)
    del config["sweeps"]["ring"]
    shared = SiteFolder(new_site(absence_seconds=60), "work")
    run = shared.configure(config | {"cluster": SLURM["cluster"] | {"dashboard": True}}).launch("tables", cores=2)
    wait_until(lambda: len(shared.checkpoints()) > 2 or run.popen.poll() is not None)
    assert run.popen.poll() is None, run.output
    dashboard = re.search(r"dashboard: http://([\d.]+):(\d+)", run.output)
    shared.site.run("login", "bash", "-c", f": <> /dev/tcp/{dashboard[1]}/{dashboard[2]}")
    run.signal(signal.SIGKILL)
    shared.configure(config | SLURM)
    local = folder.configure(config | NO_DASHBOARD).launch("tables")  # While the lease runs out.
    run = launch_elsewhere(shared, "node1", "tables")
    assert local.wait().status == 0, local.output
    assert_ends_as(run, shared, folder)
    assert "root on login" in run.output
    assert shared.logs().count("finished at block") >= len(shared.jobs())


@only_in_the_soak
@pytest.mark.parametrize("has_results", [False, True])
def test_soak_a_host_that_has_just_looked_for_anothers_work_goes_on_from_it(new_site, has_results):
    folder = SiteFolder(new_site(absence_seconds=60), "work").configure(SMALL)
    if has_results:
        folder.succeed("tables", "--config", "seeds=1")
    folder.succeed("--dry-run")
    folder.on("node1").succeed("tables")
    assert "simulate" not in folder.on("login").succeed()


def end_an_allocation(folder, run, rng):
    """As its wall time does: with SIGTERM, or with SIGKILL if that is not heeded."""
    for allocation in folder.site.queue("RUNNING")[:1]:
        folder.site.run("server", "scancel", *rng.choice([[], ["--signal=KILL", "--full"]]), allocation)
    return run


def kill_a_node(folder, run, rng):
    """The file server is not told, so it keeps all that the node held."""
    node = rng.choice([each for each in NODES if each != folder.host])
    with folder.site.cut_off(node):
        folder.site.kill_workers(node)
        time.sleep(rng.uniform(5, 40))
    return run


def cut_a_node_off_for_a_while(folder, run, rng):
    with folder.site.cut_off(rng.choice([each for each in NODES if each != folder.host])):
        time.sleep(rng.uniform(5, 40))
    return run


def kill_snakemake(folder, run, rng):
    run.signal(signal.SIGKILL)
    return launch_elsewhere(folder, rng.choice(CLIENTS))


def kill_snakemakes_host(folder, run, rng):
    host = folder.host
    with folder.site.cut_off(host):
        run.signal(signal.SIGKILL)
        folder.site.kill_workers(host)
        return launch_elsewhere(folder, rng.choice([each for each in CLIENTS if each != host]))


FAULTS = [end_an_allocation, kill_a_node, cut_a_node_off_for_a_while, kill_snakemake, kill_snakemakes_host]


@only_in_the_soak
def test_soak_twenty_faults_change_no_table(new_site, folder):
    """Whenever the sweep gets to its end, it is compared and begun again."""
    config = mixed(time=1e8, error=0.3)
    folder.configure(config | NO_DASHBOARD).succeed(cores=2)
    site, rng = new_site(absence_seconds=3), random.Random(0)
    faults = rng.sample(4 * FAULTS, 20)
    while faults:
        shared = SiteFolder(site, f"with {len(faults)} faults to go").configure(config | SLURM)
        run = shared.launch(cores=2)
        while faults:
            before = shared.checkpoints()
            wait_until(lambda: shared.checkpoints() - before or run.popen.poll() is not None, 300)  # noqa: B023
            time.sleep(rng.uniform(0, 6))
            if run.popen.poll() is not None:
                break
            print(time.strftime("%T"), faults[-1].__name__)
            run = faults.pop()(shared, run, rng)
        assert_ends_as(run, shared, folder)


@only_in_the_soak
@pytest.mark.parametrize("shared_flock", [True, False], ids=["flock spans nodes", "flock is local"])
def test_soak_a_run_that_is_suspended_past_its_lease_writes_no_more(new_site, shared_flock):
    site = new_site(absence_seconds=3)
    for node in NODES:
        site.mount(node, absence_seconds=3, shared_flock=shared_flock)
    folder = SiteFolder(site, "work").configure(ENDLESS | {"checkpoint_seconds": 0.01})
    sleeper = folder.on("node1").launch("tables")
    folder.wait_for_new_checkpoint(sleeper)
    assert "another run is using" in folder.on("node2").fail("tables")

    sleeper.signal(signal.SIGSTOP)
    successor = launch_elsewhere(folder, "node2", "tables")
    assert f"free within {LEASE_SECONDS:g} s" in successor.output
    for _ in range(5):
        folder.wait_for_new_checkpoint(successor)
    successor.signal(signal.SIGTERM)
    wait_until(lambda: not successor.members())
    left = read_folder(folder.results / "runs")

    # Again and again, since nsenter stops itself once more if it has seen its child stop.
    wait_until(lambda: sleeper.signal(signal.SIGCONT) or sleeper.popen.poll() is not None, 90)
    assert sleeper.wait().status == 1
    assert "another run has taken over" in sleeper.output
    wait_until(lambda: not sleeper.members())
    assert read_folder(folder.results / "runs") == left
    assert "damaged" not in folder.on("login").start("noisychain", "status").wait().output


READER = """
import pathlib, warnings
from noisychain import open_sweep

warnings.simplefilter("ignore")
while not pathlib.Path("enough").exists():
    for name in ("a", "results/datasets/a.nc"):
        print(open_sweep(name).gamma.item(), flush=True)
"""


@only_in_the_soak
def test_soak_a_reader_on_another_host_gets_the_old_dataset_or_the_new_one(new_site):
    config = NO_DASHBOARD | {"sweeps": {"a": {"N": 8, "estimator": "exact"}}}
    folder = SiteFolder(new_site(absence_seconds=3), "work")
    folder.configure(config | {"gamma": 1}).succeed("tables")
    reader = folder.on("node2").start("python", "-c", READER)
    for gamma in range(2, 7):
        folder.on("login").configure(config | {"gamma": gamma}).succeed("tables")
        wait_until(lambda gamma=gamma: f"{gamma}.0\n{gamma}.0" in reader.output or reader.popen.poll() is not None)
    (folder.path / "enough").touch()
    assert reader.wait().status == 0, reader.output
    assert set(reader.output.split()) <= {f"{gamma}.0" for gamma in range(1, 7)}
