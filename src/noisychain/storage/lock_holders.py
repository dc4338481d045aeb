"""Who holds a lock, and whether that holder is known to be gone."""

import getpass
import json
import os
import re
import shlex
import socket
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import datetime
from pathlib import Path

import psutil

from noisychain.storage.file_system import is_listed, names_in, with_fresh_view

RECORD = "holder"  # The file in a holder's folder that describes it.


def _process_table() -> str:
    """Where a process number has its meaning. Two containers may have one host name."""
    try:
        return f"{socket.gethostname()} {Path('/proc/self/ns/pid').readlink()}"
    except OSError:
        return socket.gethostname()


@dataclass(frozen=True)
class Holder:
    description: str = "a process that left no name"
    process_table: str = ""
    pid: int = 0
    run_token: str = ""
    """For a task, the file that exists for as long as its run holds the results folder."""

    @classmethod
    def this_process(cls, run_token: Path | None = None) -> Holder:
        try:
            user = getpass.getuser()
        except KeyError, OSError:
            user = f"user {os.getuid()}"
        slurm = f", Slurm job {os.environ['SLURM_JOB_ID']}" if "SLURM_JOB_ID" in os.environ else ""
        description = f"{user} on {socket.gethostname()} (pid {os.getpid()}{slurm}) since {datetime.now():%F %T}"
        return cls(description, _process_table(), os.getpid(), str(run_token or ""))

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    def is_gone(self) -> bool:
        """Whether its process or its run has ended, as far as this host can tell at once."""
        token = Path(self.run_token)
        if self.run_token and not token.exists() and token.parent.is_dir() and not is_listed(token):
            return True
        if self.process_table != _process_table():
            return False
        try:
            os.kill(self.pid, 0)  # Sends nothing. Unlike /proc, it never hides another user's process.
            return bool(psutil.Process(self.pid).status() == psutil.STATUS_ZOMBIE)
        except (OSError, psutil.Error) as error:
            return isinstance(error, ProcessLookupError)


@dataclass(frozen=True)
class Sighting:
    """A held lock, as one look at it shows it."""

    holder: Holder
    claim: list[Path]
    """What is removed to free it. No later holder has any of it."""
    signs_of_life: frozenset[str]
    """A live holder keeps adding new ones."""

    @property
    def command_to_free(self) -> str:
        is_a_file = self.claim[0].suffix == ".lease"  # With -r, a later holder's folder of that name would go too.
        return shlex.join(["rm", "-f" if is_a_file else "-r", *(str(path.absolute()) for path in self.claim)])


def _released_lease(file: Path) -> Sighting:
    """A lease of release 93fd436 or earlier, which is a file whose date its holder renews."""
    with file.open("rb") as opened:
        date = os.fstat(opened.fileno()).st_mtime_ns
        found = re.search(r"^pid=(\d+)\nhost=(.*)", opened.read().decode(errors="replace"), re.MULTILINE)
    holder = Holder()
    if found:
        process_table = _process_table() if found[2] == socket.gethostname() else ""
        holder = Holder(f"an earlier noisychain on {found[2]} (pid {found[1]})", process_table, int(found[1]))
    return Sighting(holder, [file], frozenset([str(date)]))


def look_at(lease: Path) -> Sighting | None:
    """None if the lock is free."""
    try:
        try:
            claim = sorted(with_fresh_view(lambda: list(lease.iterdir()), lease))
        except NotADirectoryError:
            return _released_lease(lease)
    except FileNotFoundError, IsADirectoryError:
        return None
    if not claim:
        return None
    folder = claim[-1]  # Strays begin with a dot, and come first.
    holder = Holder()
    with suppress(FileNotFoundError, NotADirectoryError, ValueError, TypeError):
        holder = Holder(**json.loads((folder / RECORD).read_bytes()))
    return Sighting(holder, claim, frozenset(f"{folder.name}/{name}" for name in names_in(folder)))
