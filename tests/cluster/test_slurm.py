"""`cluster.kind: slurm` and the sbatch example, against a real one-node Slurm on the loopback address."""

import os
import shutil
import signal
import socket
import subprocess
import tempfile
from pathlib import Path

import pytest
from harness import free_port, wait_until

from noisychain import Chain, simulate

pytestmark = pytest.mark.xdist_group("slurm")

SWEEP = {"seeds": 1, "checkpoint_seconds": 0.2, "sweeps": {"a": {"N": 60, "nu2": 0.25, "gamma": 1}}}
LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]
CLUSTER = {"kind": "slurm", "memory": "2GB", "walltime": "00:10:00", "worker_extra_args": LOOPBACK}


def why_not_here():
    if missing := [name for name in ("slurmctld", "slurmd", "sbatch", "munged") if not shutil.which(name)]:
        return f"Slurm is not installed (no {missing[0]})"
    if os.geteuid() != 0:
        return "starting Slurm needs root"
    if not socket.gethostbyname(socket.gethostname()).startswith("127."):
        return "Slurm would listen on the host's address, which is not a loopback one"
    return None


class Slurm:
    def __init__(self, home):
        self.environment = {"SLURM_CONF": str(home / "slurm.conf")}
        settings = {
            "ClusterName": "noisychain",
            "SlurmctldHost": "localhost(127.0.0.1)",
            "SlurmctldPort": free_port(),
            "SlurmdPort": free_port(),
            "CommunicationParameters": "NoCtldInAddrAny,NoInAddrAny",
            "AuthInfo": f"socket={home / 'munge.socket'}",
            "StateSaveLocation": home,
            "SlurmdSpoolDir": home,
            "SlurmctldPidFile": home / "controller.pid",
            "SlurmdPidFile": home / "node.pid",
            "ProctrackType": "proctrack/linuxproc",
            "SelectType": "select/cons_tres",
            "SelectTypeParameters": "CR_CPU",
            "SchedulerParameters": "batch_sched_delay=0",
            "SlurmdParameters": "config_overrides",
            "MailProg": "/bin/true",
            "NodeName": "localhost NodeAddr=127.0.0.1 CPUs=64 RealMemory=200000",
            "PartitionName": "main Nodes=localhost Default=YES State=UP",
        }
        (home / "slurm.conf").write_text("".join(f"{key}={value}\n" for key, value in settings.items()))
        (home / "munge.key").write_bytes(os.urandom(128))
        (home / "munge.key").chmod(0o600)
        self._home, self._daemons = home, []

    def _daemon(self, *command):
        with (self._home / f"{command[0]}.log").open("w") as log:
            self._daemons.append(subprocess.Popen(command, env=os.environ | self.environment, stdout=log, stderr=log))

    def start(self):
        files = [f"--{name}-file={self._home / f'munge.{name}'}" for name in ("key", "pid", "seed")]
        self._daemon("munged", "--foreground", f"--socket={self._home / 'munge.socket'}", *files)
        wait_until((self._home / "munge.socket").exists)
        self._daemon("slurmctld", "-D")
        self._daemon("slurmd", "-D", "-N", "localhost")
        wait_until(lambda: self.ask("sinfo", "-h", "-o", "%t") == ["idle"])

    def ask(self, *command):
        return subprocess.run(command, env=os.environ | self.environment, capture_output=True, text=True).stdout.split()

    def jobs(self, states="PENDING,RUNNING,COMPLETING"):
        return self.ask("squeue", "-h", "-o", "%i", "-t", states)

    def stop(self):
        try:
            self.ask("scancel", "--partition=main")
            wait_until(lambda: not self.jobs())
        finally:
            for daemon in reversed(self._daemons):
                daemon.terminate()
                daemon.wait()


@pytest.fixture
def slurm(folder):
    if reason := why_not_here():
        (pytest.fail if os.environ.get("REQUIRE_SLURM") else pytest.skip)(reason)
    with tempfile.TemporaryDirectory() as home:
        Path(home).chmod(0o755)
        slurm = Slurm(Path(home))
        folder.environment |= slurm.environment
        try:
            slurm.start()
            yield slurm
        finally:
            folder.close()
            slurm.stop()


def assert_right_answer(folder, time):
    expected = simulate(Chain(N=60, nu2=0.25, gamma=1), time=time).s_N.item()
    assert folder.table("a").s_N.item() == pytest.approx(expected, rel=1e-9)


def test_one_job_spans_six_allocations(folder, slurm):
    """Slurm ends a cancelled allocation as it does an expired one, which takes a minute at the least."""
    run = folder.configure(SWEEP | {"time": 2.5e8, "cluster": CLUSTER | {"cores": 2}}).launch("tables", cores=1)
    for _ in range(5):
        folder.wait_for_new_checkpoint(run)
        (allocation,) = slurm.jobs("RUNNING")
        slurm.ask("scancel", allocation)
        wait_until(lambda allocation=allocation: allocation not in slurm.jobs())
    assert run.wait().status == 0, run.output
    assert folder.logs().count("resuming at") >= 5
    assert_right_answer(folder, 2.5e8)
    wait_until(lambda: not slurm.jobs())


@pytest.mark.skipif("SOAK_KILLS" not in os.environ, reason="takes minutes; part of `make soak`")
def test_allocations_that_reach_their_wall_time_are_replaced(folder, slurm):
    run = folder.configure(SWEEP | {"time": 1e12, "cluster": CLUSTER | {"walltime": "00:01:00", "cores": 2}}).launch(
        "tables"
    )
    wait_until(lambda: len(slurm.jobs("TIMEOUT")) >= 2 and folder.logs().count("resuming at") >= 2, 400)
    folder.wait_for_new_checkpoint(run)


def test_cores_sets_the_number_of_allocations_and_ctrl_c_cancels_them(folder, slurm):
    run = folder.configure(SWEEP | {"time": 1e12, "seeds": 8, "cluster": CLUSTER}).launch("tables", cores=3)
    wait_until(lambda: len({path.parent for path in folder.checkpoints()}) == 3)
    assert len(slurm.jobs()) == 3
    run.signal(signal.SIGINT)
    assert run.wait().status == 130
    wait_until(lambda: not slurm.jobs())


def test_workers_that_cannot_start_are_explained(folder, slurm):
    cluster = CLUSTER | {"python": "/bin/false"}
    assert "before their workers connect" in folder.configure(SWEEP | {"seeds": 2, "cluster": cluster}).fail("tables")


def test_a_refused_batch_script_is_explained(folder, slurm):
    output = folder.configure(SWEEP | {"cluster": CLUSTER | {"queue": "absent"}}).fail("tables")
    assert "Slurm refuses" in output
    assert "partition" in output


def test_sbatch_example(folder, slurm):
    folder.configure(SWEEP | {"time": 1e6})
    folder.start("sbatch", "--wait", "examples/run.sbatch", "tables").wait()
    assert_right_answer(folder, 1e6)
