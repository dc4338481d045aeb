"""Locks that need no clean-up after their holder is killed."""

import errno
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock

LEASE_SECONDS = 30.0
_NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)
_POLL_SECONDS = 0.2


class LockHeldError(Exception):
    pass


def _acquired(lock: filelock.BaseFileLock, keep_waiting: Callable[[], bool]) -> filelock.BaseFileLock:
    while True:
        try:
            lock.acquire(timeout=_POLL_SECONDS)
        except filelock.Timeout:
            if not keep_waiting():
                raise LockHeldError from None
        else:
            return lock


@contextmanager
def locked(path: Path, keep_waiting: Callable[[], bool] | None = None) -> Iterator[Callable[[], bool]]:
    """Hold a lock, and yield a test of whether it is still ours.

    By default, wait only as long as it takes to tell a live holder from a dead one. `flock` dies with
    its process. Where the file system lacks it, a lease that is no longer renewed expires instead.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    start = time.monotonic()
    lost: list[object] = []
    try:
        native = filelock.UnixFileLock(path, thread_local=False, fallback_to_soft=False)
        lock = _acquired(native, keep_waiting or (lambda: time.monotonic() < start + 1))
    except OSError as error:
        if error.errno not in _NO_FLOCK:
            raise
        lease = filelock.SoftFileLease(
            f"{path}.lease", lease_duration=LEASE_SECONDS, on_compromise=lost.append, thread_local=False
        )
        lock = _acquired(lease, keep_waiting or (lambda: time.monotonic() < start + 1.2 * LEASE_SECONDS + 1))
    try:
        yield lambda: not lost
    finally:
        lock.release()
