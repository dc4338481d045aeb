"""A working folder in which tests run the real commands."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
import time
import uuid
from pathlib import Path

import pandas as pd
import psutil
import yaml

from noisychain.project import initialise

BIN = Path(sys.executable).parent


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return result


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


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
        return self.log.read_text()

    def wait(self, seconds=400):
        self.status = self.popen.wait(seconds)
        return self

    def signal(self, number, *, group=True):
        with contextlib.suppress(ProcessLookupError):
            (os.killpg if group else os.kill)(self.popen.pid, number)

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
        self._started = []
        initialise(path)

    def configure(self, config):
        (self.path / "config.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
        self.results = self.path / config.get("results", "results")
        return self

    def start(self, *command, **environment):
        self._started.append(Process([str(word) for word in command], self.path, self.environment | environment))
        return self._started[-1]

    def launch(self, *arguments, cores=2):
        return self.start("snakemake", "--cores", cores, *arguments)

    def succeed(self, *arguments, cores=2):
        run = self.launch(*arguments, cores=cores).wait()
        assert run.status == 0, run.output
        return run.output

    def fail(self, *arguments):
        run = self.launch(*arguments).wait()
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

    def logs(self):
        return "".join(path.read_text() for path in self.results.glob("logs/**/*.log"))

    def close(self):
        for process in self._started:
            if process.members():
                process.signal(signal.SIGKILL)
            process.wait()
