"""The batch script that a config and a site's Dask settings give. It is never submitted."""

import math
import os
import shlex
import socket
import sys
from contextlib import ExitStack

import dask
import pytest

from noisychain.basics.errors import UserError
from noisychain.cluster import slurm
from noisychain.cluster.slurm_commands import SlurmJobs
from noisychain.config.clusters import SlurmCluster
from noisychain.storage.results_folder import Results


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Returns the script, and what was said."""
    (tmp_path / "sbatch").touch(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setattr(socket, "gethostname", lambda: "localhost")
    scripts, said = [], []
    monkeypatch.setattr(SlurmJobs, "listed", lambda self: [])
    monkeypatch.setattr(SlurmJobs, "submit", lambda self, script: scripts.append(script))

    def start(site=None, **keys):
        settings = SlurmCluster(kind="slurm", dashboard=False, **keys)
        with dask.config.set({f"jobqueue.{key}": value for key, value in (site or {}).items()}), ExitStack() as cleanup:
            cluster, allocations = slurm.start(settings, 8, Results(tmp_path), {}, said.append, cleanup)
            assert cluster.scheduler.http_server.address == "127.0.0.1"
            allocations.adjust(1, {})
        return scripts[0], "\n".join(said)

    return start


def test_a_sites_settings_apply_where_the_config_is_silent_and_are_named(start, tmp_path):
    site = {"cores": 4, "memory": "7GiB", "queue": "theirs", "walltime": "02:00:00", "log-directory": str(tmp_path)}
    script, said = start({f"slurm.{key}": value for key, value in site.items()}, queue="mine", walltime=None)
    for expected in ("--cpus-per-task=4", "--mem=7G", "-p mine", f"-o {tmp_path}/dask-worker", "-t 00:30:00"):
        assert f"#SBATCH {expected}" in script
    assert "(jobqueue.slurm): cores=4, memory=7GiB, log_directory=" in said
    assert "theirs" not in said


def test_settings_that_would_do_harm_are_ignored_aloud(start):
    site = {"processes": 1, "death-timeout": None, "scheduler-options": {"dashboard_address": "127.0.0.2:0"}}
    script, said = start({f"slurm.{key}": value for key, value in site.items()}, cores=4, n_workers=3)
    assert "--nthreads 1 " in script
    assert "--death-timeout 60" in script
    assert "no effect: cluster.n_workers, processes in Dask's settings, dashboard_address in Dask's" in said


def test_a_named_section_of_the_settings_may_be_short_but_must_exist(start):
    script, _ = start({"mine": {"account": "physics"}, "slurm.queue": "other"}, config_name="mine")
    assert "#SBATCH -A physics" in script
    assert "#SBATCH -p" not in script
    with pytest.raises(UserError, match=r"no jobqueue\.absent"):
        start(config_name="absent")


def test_pythons_path_may_hold_anything(start, tmp_path, monkeypatch):
    python = tmp_path / "my env's $python"
    python.touch()
    monkeypatch.setattr(sys, "executable", str(python))
    assert shlex.split(start()[0].splitlines()[-1])[:2] == [str(python), "-m"]


def test_python_may_be_a_command(start):
    assert "\napptainer exec my.sif python -m " in start(python="apptainer exec my.sif python")[0]


def test_a_host_name_that_means_loopback_is_warned_of_unless_a_host_was_chosen(start):
    assert "localhost" not in start(host="127.0.0.1")[1]
    assert "localhost, stands for 127.0.0.1, which workers on other nodes cannot reach" in start()[1]


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_a_sites_keys_apply_under_their_old_names_too_and_unknown_ones_are_named(start):
    script, said = start({"slurm.project": "physics", "slurm.colour": "red"})
    assert "#SBATCH -A physics" in script
    assert "no effect: colour in Dask's settings" in said


@pytest.mark.parametrize(("keys", "cores"), [({}, 8), ({"cores": 2}, 2)])
def test_a_sites_whole_node_is_cut_down_to_the_cores_that_are_wanted(start, keys, cores):
    script, _ = start({"slurm.cores": 128, "slurm.memory": "1280GB"}, **keys)
    assert f"--cpus-per-task={cores}\n" in script
    assert f"--mem={math.ceil(10e9 * cores / 2**30)}G" in script
