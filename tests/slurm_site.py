"""A real one-node Slurm on the loopback address."""

import os
import shutil
import socket
import subprocess

from harness import free_port, wait_until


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
        self._own_environment = os.environ | self.environment  # As it is before any test changes it.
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
            "SchedulerParameters": "batch_sched_delay=0,sched_interval=1",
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
            self._daemons.append(subprocess.Popen(command, env=self._own_environment, stdout=log, stderr=log))

    def start(self):
        files = [f"--{name}-file={self._home / f'munge.{name}'}" for name in ("key", "pid", "seed")]
        self._daemon("munged", "--foreground", f"--socket={self._home / 'munge.socket'}", *files)
        wait_until((self._home / "munge.socket").exists)
        self._daemon("slurmctld", "-D")
        self._daemon("slurmd", "-D", "-N", "localhost")
        wait_until(lambda: self.ask("sinfo", "-h", "-o", "%t") == ["idle"])

    def ask(self, *command):
        return subprocess.run(command, env=self._own_environment, capture_output=True, text=True).stdout.split()

    def jobs(self, states="PENDING,RUNNING,SUSPENDED,COMPLETING"):
        return self.ask("squeue", "--all", "-h", "-o", "%i", "-t", states)

    def update(self, *settings):
        subprocess.run(["scontrol", "update", *settings], env=self._own_environment, check=True)

    def reset(self):
        self.ask("scancel", "--partition=main")
        wait_until(lambda: not self.jobs())
        self.update("PartitionName=main", "State=UP", "Hidden=NO", "MaxTime=INFINITE")
        self.ask("scontrol", "update", "NodeName=localhost", "State=RESUME")

    def stop(self):
        try:
            self.reset()
        finally:
            for daemon in reversed(self._daemons):
                daemon.terminate()
                daemon.wait()
