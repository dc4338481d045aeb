"""Locks between processes, with the faults of a network file system put in by hand."""

import contextlib
import errno
import fcntl
import os
import shlex
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from harness import wait_until

from noisychain.storage import lock_holders, locks
from noisychain.storage.locks import LockHeldError, LockLostError, locked

LEASE_SECONDS = 1.5
HOLDER = f"""
import socket, sys, time
from pathlib import Path
from noisychain.storage import locks

path, host, seconds_ahead = Path(sys.argv[1]), sys.argv[2], float(sys.argv[3])
socket.gethostname = lambda: host
time.time = lambda now=time.time: now() + seconds_ahead
locks.LEASE_SECONDS = {LEASE_SECONDS}
with locks.locked(path) as lock:
    print("held", flush=True)
    sys.stdin.readline()
    try:
        lock.write(path.with_name("data"), "late")
    except locks.LockLostError:
        print("lost")
"""


@pytest.fixture(autouse=True)
def short_waits_and_no_flock(monkeypatch):
    monkeypatch.setattr(locks, "LEASE_SECONDS", LEASE_SECONDS)
    monkeypatch.setattr(locks, "_POLL_SECONDS", 0.05)
    monkeypatch.setattr(locks, "_QUIET_SECONDS", 0)
    monkeypatch.delattr(fcntl, "flock")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "lock"


@contextlib.contextmanager
def held_elsewhere(path, host="another host", seconds_ahead=0):
    command = [sys.executable, "-c", HOLDER, path, host, str(seconds_ahead)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as holder:
        try:
            assert holder.stdout.readline() == "held\n"
            yield holder
        finally:
            holder.kill()


def for_leases(count):
    """Patience for so many leases, counted in the waiter's own polls."""
    polls = iter(range(round(count * LEASE_SECONDS / locks._POLL_SECONDS)))
    return lambda: next(polls, None) is not None


def free_by_hand(path):
    subprocess.run(shlex.split(lock_holders.look_at(path.with_suffix(".lease")).command_to_free), check=True)


@pytest.mark.parametrize("seconds_ahead", [-3600, 3600])
def test_a_lock_is_kept_while_its_holder_lives_and_free_after_its_death(seconds_ahead, path):
    with held_elsewhere(path, seconds_ahead=seconds_ahead):
        for file in path.parent.rglob("*"):
            with contextlib.suppress(FileNotFoundError):
                os.utime(file, (time.time() + seconds_ahead,) * 2)
        with pytest.raises(LockHeldError), locked(path, for_leases(1.5)):
            pass
    with locked(path):
        pass
    assert not list(path.parent.iterdir())


def test_a_holder_that_died_on_this_host_is_not_waited_for(path):
    with held_elsewhere(path, lock_holders.socket.gethostname()):
        pass
    with locked(path, keep_waiting=lambda: False):
        pass


def test_a_task_is_not_waited_for_once_its_run_is_over(path):
    token = path.with_name("token")
    token.touch()
    with locked(path, run_token=token) as orphan:
        with pytest.raises(LockHeldError), locked(path, keep_waiting=lambda: False):
            pass
        token.unlink()
        with locked(path, keep_waiting=lambda: False), pytest.raises(LockLostError):
            orphan.renew()


def test_a_holder_that_wakes_after_its_lease_neither_writes_nor_frees_its_successors_lock(path):
    with held_elsewhere(path) as sleeper:
        sleeper.send_signal(signal.SIGSTOP)
        with locked(path, for_leases(10)) as lock:
            lock.write(path.with_name("data"), "the successor's")
            sleeper.send_signal(signal.SIGCONT)
            assert sleeper.communicate("go\n")[0] == "lost\n"
            lock.renew()
    assert path.with_name("data").read_text() == "the successor's"


def test_the_message_names_the_holder_and_a_command_that_frees_only_its_lock(tmp_path):
    path, said = tmp_path / "it's $(mine)" / "lock", []
    with held_elsewhere(path, "node7") as holder:
        with pytest.raises(LockHeldError), locked(path, for_leases(0.2), said.append):
            pass
        with pytest.raises(LockHeldError) as refusal, locked(path):
            pass
        (waiting,) = said
        for message in (waiting, str(refusal.value)):
            assert f"on node7 (pid {holder.pid}" in message
        command = waiting[waiting.index("rm -r") :]
        subprocess.run(command, shell=True, check=True)
        with locked(path, keep_waiting=lambda: False) as lock:
            assert subprocess.run(command, shell=True, capture_output=True).returncode
            lock.renew()


@pytest.mark.parametrize("is_on_another_disk", [False, True])
def test_a_lock_that_is_lost_while_a_file_is_made_keeps_it_from_its_place(is_on_another_disk, path, monkeypatch):
    data = path.with_name("data")
    data.write_text("good")
    replace = os.replace

    def within_one_folder(source, target):
        if Path(source).parent != Path(target).parent:
            raise OSError(errno.EXDEV, "Invalid cross-device link")
        replace(source, target)

    def make(draft):
        draft.write_text("late")
        if not is_on_another_disk or draft.parent == data.parent:
            free_by_hand(path)

    with locked(path) as lock:
        if is_on_another_disk:
            monkeypatch.setattr(os, "replace", within_one_folder)
            lock.write(data, "better")
        before = data.read_text()
        with pytest.raises(LockLostError):
            lock.put(data, make)
    assert data.read_text() == before == ("better" if is_on_another_disk else "good")
    assert not list(path.parent.glob("*.partial"))


def test_a_lost_lock_removes_nothing(path):
    path.with_name("data").touch()
    with locked(path) as lock:
        free_by_hand(path)
        with pytest.raises(LockLostError):
            lock.remove(path.with_name("data"))
    assert path.with_name("data").exists()


def test_renewing_goes_on_after_errors_that_outlast_the_lease(path, monkeypatch):
    failures = []

    def broken(*arguments, **keys):
        failures.append(arguments)
        raise OSError(errno.EIO, "Input/output error")

    with locked(path) as lock:
        with monkeypatch.context() as patch:
            patch.setattr(Path, "touch", broken)
            wait_until(lambda: len(failures) > 1.2 * locks._RENEWALS_PER_LEASE)
        with pytest.raises(LockHeldError), locked(path):
            pass
        lock.renew()


@pytest.mark.parametrize("number", [errno.EIO, errno.ENOENT])
def test_a_rename_that_fails_after_it_was_carried_out_has_taken_the_lock(number, path, monkeypatch):
    rename = os.rename

    def with_a_lost_answer(source, target):
        rename(source, target)
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(os, "rename", with_a_lost_answer)
    with locked(path, keep_waiting=lambda: False) as lock:
        lock.renew()


def test_of_many_who_find_one_dead_holder_each_holds_the_lock_alone(path):
    count = path.with_name("count")
    count.write_text("0")
    with held_elsewhere(path, lock_holders.socket.gethostname()):
        pass

    def add_one(_):
        with locked(path, lambda: True) as lock:
            lock.write(count, str(int(count.read_text()) + 1))

    with ThreadPoolExecutor(8) as threads:
        list(threads.map(add_one, range(40)))
    assert count.read_text() == "40"


@pytest.mark.parametrize("record", ["filelock/2\npid=12\nhost=node7\nmode=lease\ntoken=ab\nduration=30.0\n", ""])
def test_a_released_lease_is_kept_while_it_is_renewed_and_then_freed(record, path):
    lease, stop = path.with_suffix(".lease"), threading.Event()
    path.touch()
    lease.write_text(record)

    def renew():
        while not stop.wait(0.1):
            os.utime(lease)

    threading.Thread(target=renew, daemon=True).start()
    with pytest.raises(LockHeldError, match=r"node7 \(pid 12\)" if record else "no name"), locked(path):
        pass
    command = shlex.split(lock_holders.look_at(lease).command_to_free)
    stop.set()
    with locked(path, for_leases(10)) as lock:
        subprocess.run(command, capture_output=True)
        lock.renew()


def test_a_holder_whose_process_is_hidden_from_us_counts_as_alive(path, monkeypatch):
    def hidden(pid):
        raise lock_holders.psutil.NoSuchProcess(pid)

    monkeypatch.setattr(lock_holders.psutil, "Process", hidden)
    with held_elsewhere(path, lock_holders.socket.gethostname()), pytest.raises(LockHeldError), locked(path):
        pass


@pytest.mark.parametrize("number", [errno.EACCES, errno.EPERM, errno.EROFS])
def test_a_dead_holders_lock_that_may_not_be_freed_is_refused(number, path, monkeypatch):
    def forbidden(claim):
        raise OSError(number, os.strerror(number))

    with held_elsewhere(path, lock_holders.socket.gethostname()):
        pass
    monkeypatch.setattr(locks, "remove", forbidden)
    with pytest.raises(LockHeldError, match="may not remove"), locked(path, lambda: True):
        pass
