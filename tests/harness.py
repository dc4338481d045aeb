"""A working folder in which tests run the real commands."""

import contextlib
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
import uuid
from pathlib import Path

import pandas as pd
import psutil
import pytest
import yaml

from noisychain import open_run
from noisychain.datasets.files import write_zarr_files, zarr_files
from noisychain.experiments.jobs import Job, forecast_plan
from noisychain.experiments.plans import Request
from noisychain.project import initialise
from noisychain.storage.locks import locked
from noisychain.storage.results_folder import Results
from noisychain.storage.resume import Execution, Listener
from noisychain.storage.store import Store
from noisychain.studies.registry import load_plan

BIN = Path(sys.executable).parent
# Most of a small run's time goes on starting up, and the dashboard adds to that.
NO_DASHBOARD = {"cluster": {"dashboard": False}}
SMALL = NO_DASHBOARD | {"seeds": 2, "time": 2e4, "nu2": 0.25, "gamma": 1, "sweeps": {"a": {"N": [6, 14]}}}
SMALL |= {"estimator": "direct"}
ENDLESS = SMALL | {"seeds": 1, "time": 1e12, "checkpoint_seconds": 0.2, "sweeps": {"a": {"N": 50}}}

only_in_the_soak = pytest.mark.skipif("SOAK_KILLS" not in os.environ, reason="takes minutes; part of `make soak`")


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return result


def job_of(point, blocks, seed=0):
    """The job whose `time` is so many blocks. No pilot may have a say in the length of the point's bins."""
    plan = forecast_plan(point)
    job = Job(point, seed, frozenset([Request(time=plan.schedule.time(blocks))]))
    assert job.length(plan).blocks == blocks
    return job


def write_dataset(dataset, path):
    with locked(path.parent / "lock") as lock:
        write_zarr_files(zarr_files(dataset), path, lock)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def own_tls_settings(folder):
    """The environment of a user who has set up Dask's TLS."""
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    key, certificate = str(folder / "key.pem"), str(folder / "cert.pem")
    request = ["req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=localhost", "-days", "1"]
    subprocess.run(["openssl", *request, "-keyout", key, "-out", certificate], check=True, capture_output=True)
    tls = {"DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION": "True", "DASK_DISTRIBUTED__COMM__TLS__CA_FILE": certificate}
    for role in ("CLIENT", "SCHEDULER", "WORKER"):
        tls[f"DASK_DISTRIBUTED__COMM__TLS__{role}__KEY"] = key
        tls[f"DASK_DISTRIBUTED__COMM__TLS__{role}__CERT"] = certificate
    return tls


class Process:
    """A command in a process group of its own, with its output in a file."""

    def __init__(self, command, folder, environment):
        self.log = folder / f"output-{uuid.uuid4().hex[:8]}.txt"
        with self.log.open("w") as log:
            self.popen = subprocess.Popen(
                command,
                cwd=folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    @property
    def output(self):
        return self.log.read_text(errors="replace")

    def wait(self, seconds=400):
        self.status = self.popen.wait(seconds)
        return self

    def signal(self, number, *, group=True):
        with contextlib.suppress(ProcessLookupError):
            (os.killpg if group else os.kill)(self.popen.pid, number)
        if number == signal.SIGKILL:
            self.popen.wait()

    def members(self):
        """The live processes that this command started, orphans included."""
        found = []
        for process in psutil.process_iter():
            with contextlib.suppress(psutil.Error, ProcessLookupError):
                if os.getsid(process.pid) == self.popen.pid and process.status() != psutil.STATUS_ZOMBIE:
                    found.append(process)
        return found

    def workers(self):
        found = []
        for process in self.members():
            with contextlib.suppress(psutil.Error):
                if "spawn_main" in " ".join(process.cmdline()):
                    found.append(process)
        return found


class Folder:
    def __init__(self, path):
        self.path, self.results = path, path / "results"
        self.environment = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
        self.outputs = None  # Another folder for commands to start in and to print to.
        self._started = []
        initialise(path)

    def configure(self, config):
        (self.path / "config.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
        self.results = self.path / config.get("results", "results")
        return self

    def copy(self, other):
        """Take another folder's config and results, but not Snakemake's records of them."""
        shutil.copy(other.path / "config.yaml", self.path)
        shutil.copytree(other.results, self.results)
        return self

    def customise_python(self, source):
        """Have every Python process that starts here run this first."""
        (self.path / "site").mkdir()
        (self.path / "site" / "sitecustomize.py").write_text(source)
        self.environment["PYTHONPATH"] = os.pathsep.join(
            filter(None, [str(self.path / "site"), os.getenv("PYTHONPATH")])
        )
        return self

    def start(self, *command, **environment):
        self._started.append(
            Process([str(word) for word in command], self.outputs or self.path, self.environment | environment)
        )
        return self._started[-1]

    def launch(self, *arguments, cores=1):
        return self.start("snakemake", "--cores", cores, *arguments)

    def succeed(self, *arguments, cores=1):
        run = self.launch(*arguments, cores=cores).wait()
        assert run.status == 0, run.output
        return run.output

    def fail(self, *arguments, cores=1):
        run = self.launch(*arguments, cores=cores).wait()
        assert run.status == 1, run.output
        assert "Traceback" not in run.output
        return run.output

    def table(self, name):
        return pd.read_csv(self.results / "tables" / f"{name}.csv")

    def table_bytes(self):
        return {path.name: path.read_bytes() for path in sorted((self.results / "tables").iterdir())}

    def checkpoints(self):
        """Each checkpoint's path within the results. Any computation adds one."""
        return {path.relative_to(self.results) for path in self.results.glob("runs/*/*.zarr/checkpoint-*.npz")}

    def wait_for_new_checkpoint(self, run):
        before = self.checkpoints()
        wait_until(lambda: self.checkpoints() - before or run.popen.poll() is not None)
        assert run.popen.poll() is None, run.output

    def tasks_done(self):
        return self.logs().count("task done")

    def jobs(self):
        return list(load_plan([self.path / "config.yaml"]).jobs.values())

    def blocks_reached(self, job):
        return Store(Results(self.results).store(job)).last_sound()[0].checkpoint.blocks

    def assert_stores_as_in_one_go(self):
        """Of jobs that were interrupted, and need not have finished."""
        in_one_go = Results(self.path / "in one go")
        for job in self.jobs():
            reached = job_of(job.point, self.blocks_reached(job), job.seed)
            Execution(reached, in_one_go, 60, Listener()).run()
            expected = open_run(in_one_go.store(job)).load()
            found = open_run(Results(self.results).store(job)).isel(sample=slice(expected.sizes["sample"]))
            assert found.load().equals(expected)

    def logs(self):
        return "".join(path.read_text() for path in self.results.glob("logs/**/*.log"))

    def close(self):
        for process in self._started:
            if process.members():
                process.signal(signal.SIGKILL)
            process.wait()
