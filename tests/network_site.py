"""A small cluster on one machine: a server, a login node and two compute nodes, with real Slurm and MooseFS.

Each host has its own network, name, mounts and processes. Nothing listens outside them, and ending a host's first
process ends all of its others. As on NFS, the hosts cache names, their absence, and attributes.
"""

import contextlib
import os
import shutil
import subprocess
from pathlib import Path

import psutil
from harness import Folder, wait_until

ADDRESSES = {"server": "10.9.0.1", "login": "10.9.0.2", "node1": "10.9.0.3", "node2": "10.9.0.4"}
NODES = ("node1", "node2")
CLIENTS = ("login", *NODES)
PROGRAMS = "slurmctld slurmd sbatch munged mfsmaster mfschunkserver mfsmount ip nft unshare nsenter"
EMPTY_FILE_SYSTEM = Path("/var/lib/mfs/metadata.mfs.empty")
NAMESPACES = ("--net", "--uts", "--mount", "--pid")
# The first process of a host only collects the exit status of orphans.
FIRST_PROCESS = ("unshare", *NAMESPACES, "--mount-proc", "--kill-child", "sh", "-c", "sleep infinity & wait")


def why_no_site():
    if missing := [name for name in PROGRAMS.split() if not shutil.which(name)]:
        return f"the site needs Slurm, MooseFS, iproute2 and nftables (no {missing[0]})"
    if os.geteuid() != 0:
        return "the site needs root"
    trial = "ip link add type veth && ip link add type bridge && mount -t tmpfs none /mnt && : <> /dev/fuse"
    tried = subprocess.run(["unshare", *NAMESPACES, "--fork", "sh", "-c", trial], capture_output=True, text=True)
    return f"this machine cannot make namespaces or mount: {tried.stderr.strip()}" if tried.returncode else None


class Site:
    def __init__(self, scratch):
        self.home = scratch / "home"
        self._scratch = scratch
        self._hosts = {}
        self._first_pids = {}

    def prefix(self, host, folder="/"):
        """The words that make a command run on a host."""
        enter = ["nsenter", f"--target={self._first_pids[host]}", *NAMESPACES]
        return [*enter, "env", f"--chdir={folder}", f"SLURM_CONF={self._scratch / 'slurm.conf'}"]

    def run(self, host, *command, check=True):
        with (self._scratch / "site.log").open("a") as log:
            words = [*self.prefix(host), *map(str, command)]
            done = subprocess.run(words, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=log, timeout=120)
        assert not (check and done.returncode), (command, (self._scratch / "site.log").read_text()[-2000:])
        return done.stdout.decode()

    def _daemon(self, host, *command):
        self.run(host, "sh", "-c", 'setsid "$@" >&2 &', "sh", *command)

    def _settings(self, name, **settings):
        (self._scratch / name).write_text("".join(f"{key}={value}\n" for key, value in settings.items()))
        return self._scratch / name

    def seen_from(self, host, path):
        """A path by which this process sees a file as that host does. The server caches nothing."""
        return Path(f"/proc/{self._first_pids[host]}/root") / path.relative_to("/")

    def start(self, absence_seconds):
        self._scratch.chmod(0o755)
        self._start_hosts()
        self._start_file_system()
        for host in CLIENTS:
            self.mount(host, absence_seconds)
        self._start_slurm()

    def _start_hosts(self):
        names = self._scratch / "hosts"
        names.write_text("".join(f"{at} {host}\n" for host, at in (ADDRESSES | {"localhost": "127.0.0.1"}).items()))
        for host, address in ADDRESSES.items():
            self._hosts[host] = subprocess.Popen(FIRST_PROCESS)
            first, _ = wait_until(
                lambda host=host: len(found := psutil.Process(self._hosts[host].pid).children(True)) == 2 and found
            )
            self._first_pids[host] = first.pid
            self.run(host, "hostname", host)
            self.run(host, "mount", "--bind", names, "/etc/hosts")
            if host == "server":
                self.run(host, "ip", "link", "add", "name", "net", "type", "bridge")
            else:
                ends = [
                    "name",
                    host,
                    "netns",
                    self._first_pids["server"],
                    "type",
                    "veth",
                    "peer",
                    "name",
                    "net",
                    "netns",
                    first.pid,
                ]
                enter = ["nsenter", f"--target={first.pid}", "--net"]  # With this process's numbers for processes.
                subprocess.run([*enter, "ip", "link", "add", *map(str, ends)], check=True)
                self.run("server", "ip", "link", "set", "dev", host, "master", "net", "up")
            self.run(host, "ip", "address", "add", f"{address}/24", "dev", "net")
            for device in ("lo", "net"):
                self.run(host, "ip", "link", "set", "dev", device, "up")

    def _start_file_system(self):
        master, chunks, disk = (self._scratch / name for name in ("master", "chunks", "disk"))
        for folder in (master, chunks, disk, self.home):
            folder.mkdir()
        shutil.copy(EMPTY_FILE_SYSTEM, master / "metadata.mfs")
        exports, disks = self._scratch / "exports", self._scratch / "disks"
        exports.write_text("10.9.0.0/24 / rw,maproot=0\n")
        disks.write_text(f"{disk}\n")
        common = {"WORKING_USER": "root", "WORKING_GROUP": "root", "NICE_LEVEL": 0}
        for_master = self._settings("master.cfg", DATA_PATH=master, EXPORTS_FILENAME=exports, **common)
        for_chunks = self._settings(
            "chunks.cfg", DATA_PATH=chunks, HDD_CONF_FILENAME=disks, MASTER_HOST="server", **common
        )
        self.run("server", "mfsmaster", "-c", for_master, "start")
        self.run("server", "mfschunkserver", "-c", for_chunks, "start")
        self.mount("server", absence_seconds=0, seconds=0)
        self.run("server", "mfssettrashtime", 0, self.home)
        self.run("server", "mfssetgoal", 1, self.home)
        wait_until(lambda: os.statvfs(self.seen_from("server", self.home)).f_blocks)

    def mount(self, host, absence_seconds, seconds=3, *, shared_flock=True):
        """Mount the file system, or mount it anew."""
        self.run(host, "umount", "--lazy", self.home, check=False)
        options = [f"mfs{kind}cacheto={seconds}" for kind in ("attr", "entry", "direntry")]
        options += [f"mfsnegentrycacheto={absence_seconds}", "mfsnice=0", *["mfsnobsdlocks"] * (not shared_flock)]
        self.run(host, "mfsmount", self.home, "-H", "server", "-o", ",".join(options))

    def _start_slurm(self):
        scratch = self._scratch
        self._settings(
            "slurm.conf",
            ClusterName="site",
            SlurmctldHost="server",
            AuthInfo=f"socket={scratch / 'munge.socket'}",
            StateSaveLocation=scratch,
            SlurmdSpoolDir=scratch / "spool-%n",
            SlurmctldPidFile=scratch / "controller.pid",
            SlurmdPidFile=scratch / "%n.pid",
            ProctrackType="proctrack/linuxproc",
            SelectType="select/cons_tres",
            SelectTypeParameters="CR_CPU",
            SchedulerParameters="batch_sched_delay=0,sched_interval=1",
            SlurmdParameters="config_overrides",
            ReturnToService=2,
            MailProg="/bin/true",
            NodeName=f"{','.join(NODES)} CPUs=1 RealMemory=8000",
            PartitionName="main Nodes=ALL Default=YES State=UP",
        )
        (scratch / "munge.key").write_bytes(os.urandom(128))
        (scratch / "munge.key").chmod(0o600)
        files = [f"--{name}-file={scratch / f'munge.{name}'}" for name in ("key", "pid", "seed")]
        self._daemon("server", "munged", "--foreground", f"--socket={scratch / 'munge.socket'}", *files)
        wait_until((scratch / "munge.socket").exists)
        self._daemon("server", "slurmctld", "-D")
        for node in NODES:
            self._daemon(node, "slurmd", "-D")
        wait_until(lambda: self.run("server", "sinfo", "-h", "-o", "%D %t", check=False).split() == ["2", "idle"])

    def queue(self, states="PENDING,RUNNING,SUSPENDED,COMPLETING"):
        return self.run("server", "squeue", "-h", "-o", "%i", "-t", states).split()

    @contextlib.contextmanager
    def cut_off(self, host):
        """Drop all that a host sends or gets, as a dead one would."""
        self.run(host, "nft", "add table inet off")
        for way, device in (("input", "iifname"), ("output", "oifname")):
            rule = f"{{ type filter hook {way} priority 0; {device} net drop; }}"
            self.run(host, "nft", f"add chain inet off {way} {rule}")
        try:
            yield
        finally:
            self.run(host, "nft", "delete table inet off")

    def kill_workers(self, host):
        for process in psutil.Process(self._first_pids[host]).children(recursive=True):
            with contextlib.suppress(psutil.Error):
                if any(word in " ".join(process.cmdline()) for word in ("dask_worker", "spawn_main")):
                    process.kill()

    def stop(self):
        for host in reversed(self._hosts.values()):
            host.kill()
            host.wait()


class SiteFolder(Folder):
    """A working folder on the site's file system. Commands run on `host`, and the test looks from the server."""

    def __init__(self, site, name):
        super().__init__(site.seen_from("server", site.home / name))
        self.site, self.name, self.host = site, name, "login"
        self.outputs = site.home.parent  # A local disk, so that a cut loses no message.

    def start(self, *command, **environment):
        return super().start(*self.site.prefix(self.host, self.site.home / self.name), *command, **environment)

    def on(self, host):
        self.host = host
        return self
