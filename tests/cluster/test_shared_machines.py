"""A site's own profile, file system and terminal, and the limits of an account."""

import os
import re
import subprocess
import sys

import pytest
import yaml
from harness import SMALL, Folder

CORES = 24
SITE_PROFILE = {"executor": "cluster-generic", "cluster-generic-submit-cmd": "touch submitted", "jobs": 2}
MOCKS = """
import atexit, errno, os, pathlib, sys, threading

if sys.orig_argv[1].endswith("snakemake"):
    # What workers write for one seed never shows here, and each start of a thread is counted.
    read, start, counts = pathlib.Path.read_bytes, threading.Thread.start, []

    def read_late(path):
        if path.name.startswith("seed1.reduced") or path.name == "references.npz" or ".zarr/checkpoint" in str(path):
            raise FileNotFoundError(errno.ENOENT, "No such file or directory")
        return read(path)

    def start_and_count(thread):
        start(thread)
        if thread.name.startswith("ThreadPoolExecutor") or isinstance(thread, threading.Timer):
            counts.append(type(thread).__name__)

    pathlib.Path.read_bytes, threading.Thread.start = read_late, start_and_count
    atexit.register(lambda: print("pool threads", counts.count("Thread"), "timers", counts.count("Timer")))
else:
    # On a worker, the first reading of these files fails, a source file among them.
    read, seen = pathlib.Path.read_bytes, set()

    def read_stale(path):
        if path.name.startswith((".token", ".zarray", "groundwork")) and path.name not in seen:
            seen.add(path.name)
            raise OSError(errno.ESTALE, "Stale file handle")
        return read(path)

    pathlib.Path.read_bytes = read_stale
"""


def with_site_profile(folder, profile):
    (folder.path / "profile").mkdir()
    (folder.path / "profile" / "config.yaml").write_text(yaml.safe_dump(profile))
    folder.environment["SNAKEMAKE_PROFILE"] = str(folder.path / "profile")
    return folder


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    """One run that meets everything at once."""
    folder = Folder(tmp_path_factory.mktemp("awkward")).customise_python(MOCKS)
    with_site_profile(folder, SITE_PROFILE | {"resources": {"licence": CORES - 1}, "default-resources": {"licence": 1}})
    folder.configure(SMALL | {"sweeps": SMALL["sweeps"] | {"many": {"N": 6, "seeds": CORES + 6}}})
    command = ["bash", "-c", f"ulimit -Sn 64; exec snakemake --cores {CORES} tables"]
    folder.run = folder.start(*command, PYTHONIOENCODING="ascii").wait()
    yield folder
    folder.close()


def test_late_files_stale_handles_and_a_low_soft_limit_change_nothing(awkward, small):
    assert awkward.run.status == 0, awkward.run.output
    assert awkward.table_bytes()["a.csv"] == small.table_bytes()["a.csv"]
    assert "damaged" not in awkward.run.output


def test_tables_are_spelt_out_for_an_ascii_terminal(awkward):
    assert re.search(r"nu2 = 0.25; gamma = 1\b", awkward.run.output)


def test_a_sites_profile_neither_submits_jobs_nor_limits_them_in_silence(awkward):
    assert not (awkward.path / "submitted").exists()
    assert "Ignoring `jobs: 2`" in awkward.run.output
    assert re.findall(r"warning: (.*) allows only (\d+)", awkward.run.output) == [("the resource licence", "23")]
    assert int(re.search(r"pool threads (\d+)", awkward.run.output)[1]) >= CORES - 1


def test_finished_jobs_leave_no_timer_threads(awkward):
    assert "timers 0" in awkward.run.output


def test_under_a_released_profile_a_sites_executor_is_refused(folder):
    profile = folder.path / "profiles" / "default" / "config.yaml"
    profile.write_text(profile.read_text().replace("executor: local", ""))
    assert "--executor local" in with_site_profile(folder.configure(SMALL), SITE_PROFILE).fail("tables")
    assert not (folder.path / "submitted").exists()


def test_a_hard_limit_on_open_files_is_named_before_any_work(folder):
    folder.configure(SMALL | {"seeds": 100})
    run = folder.start("bash", "-c", "ulimit -n 256; exec snakemake --cores 100 tables").wait()
    assert run.status == 1
    assert re.search(r"\nerror: --cores 100 .* hard limit is 256 \(ulimit -Hn\)\. Use --cores \d\d?,", run.output)
    assert not folder.results.exists()


UNDER_A_THREAD_LIMIT = """
import os, re, resource
from noisychain.basics.errors import UserError
from noisychain.cluster.limits import Needs, check_limits
from noisychain.config.clusters import LocalCluster

os.setuid(54321)  # Root has no such limit.
resource.setrlimit(resource.RLIMIT_NPROC, (120, 120))
needs = Needs(LocalCluster(), jobs=1000)
try:
    check_limits(needs, 128)
except UserError as error:
    print(error)
    check_limits(needs, int(re.search(r"Use --cores ([0-9]+)", str(error))[1]) - 1)
"""


@pytest.mark.skipif(os.geteuid() != 0, reason="becoming a user with no other processes needs root")
def test_a_limit_on_threads_is_named_with_the_cores_that_fit():
    run = subprocess.run([sys.executable, "-c", UNDER_A_THREAD_LIMIT], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    assert "ulimit -u is 120" in run.stdout
