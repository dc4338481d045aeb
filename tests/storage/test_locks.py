"""Locks between processes, on nodes with and without `flock`."""

import contextlib
import errno
import fcntl
import os
import subprocess
import sys

import pytest

from noisychain.storage import locks

CRAY_DVS = 524
HOLDER = """
import fcntl, sys, time
from pathlib import Path
from noisychain.storage import locks

def no_flock(*arguments):
    raise OSError(int(sys.argv[2]), "no flock")

if int(sys.argv[2]):
    fcntl.flock = no_flock
locks.LEASE_SECONDS = 2
with locks.locked(Path(sys.argv[1])):
    print("held", flush=True)
    time.sleep(120)
"""


@pytest.fixture(autouse=True)
def short_waits(monkeypatch):
    monkeypatch.setattr(locks, "LEASE_SECONDS", 2)
    monkeypatch.setattr(locks, "_QUIET_SECONDS", 0)


@contextlib.contextmanager
def held_elsewhere(path, flock_errno=0):
    with subprocess.Popen([sys.executable, "-c", HOLDER, path, str(flock_errno)], stdout=subprocess.PIPE) as holder:
        try:
            assert holder.stdout.readline() == b"held\n"
            yield holder
        finally:
            holder.kill()


@pytest.mark.slow
@pytest.mark.parametrize(("theirs", "ours"), [(0, 0), (errno.ENOSYS, CRAY_DVS), (0, errno.ENOLCK), (CRAY_DVS, 0)])
def test_a_lock_is_refused_while_its_holder_lives_and_free_once_it_is_killed(theirs, ours, tmp_path, monkeypatch):
    def no_flock(*arguments):
        raise OSError(ours, os.strerror(ours))

    if ours:
        monkeypatch.setattr(fcntl, "flock", no_flock)
    path = tmp_path / "lock"
    with held_elsewhere(path, theirs), pytest.raises(locks.LockHeldError), locks.locked(path):
        pass
    with locks.locked(path) as still_ours:
        assert still_ours()
    assert [file.name for file in tmp_path.iterdir() if file.name != "lock"] == []


def test_a_wait_names_the_lock_and_its_holder_once(tmp_path):
    path, said, turns = tmp_path / "lock", [], iter([True, True, True, False])
    with held_elsewhere(path) as holder, pytest.raises(locks.LockHeldError):
        locks.locked(path, lambda: next(turns), said.append).__enter__()
    (message,) = said
    assert f"waiting for the lock {path}, which process {holder.pid} on" in message
