"""Locks that need no clean-up after their holder is killed.

A lock is a lease: a file that its holder keeps renewing, and that works on any file system. Where there is `flock`,
the holder takes that too, since it tells a live holder at once and does not expire while its holder is suspended.
`flock` alone would not do, as some nodes that share a folder may lack it, or grant it each for themselves.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import filelock

LEASE_SECONDS = 30.0
_POLL_SECONDS = 0.2
_QUIET_SECONDS = 2.0  # A shorter wait is not worth a word.


class LockHeldError(Exception):
    pass


def _waiting_for(path: Path, lease: filelock.SoftFileLease) -> str:
    owner = lease.owner
    holder = f"process {owner.pid} on {owner.hostname}" if owner else "another process"
    return f"waiting for the lock {path}, which {holder} holds. It is free within {LEASE_SECONDS:g} s of that one's end"


@contextmanager
def locked(
    path: Path, keep_waiting: Callable[[], bool] | None = None, say: Callable[[str], None] | None = None
) -> Iterator[Callable[[], bool]]:
    """Hold a lock, and yield a test of whether it is still ours.

    By default, wait only as long as it takes to tell a live holder from a dead one. `say` hears of a wait, once.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    start = time.monotonic()
    flock = filelock.UnixFileLock(path, thread_local=False, fallback_to_soft=False)
    lease = filelock.SoftFileLease(f"{path}.lease", lease_duration=LEASE_SECONDS, thread_local=False)

    def acquire(lock: filelock.BaseFileLock, default_seconds: float) -> None:
        nonlocal say
        while True:
            with suppress(filelock.Timeout):
                lock.acquire(timeout=_POLL_SECONDS)
                held.callback(lock.release)
                return
            waited = time.monotonic() - start
            if not (keep_waiting() if keep_waiting else waited < default_seconds):
                raise LockHeldError
            if say and waited > _QUIET_SECONDS:
                say(_waiting_for(path, lease))
                say = None

    def still_ours() -> bool:
        """A disk that was slow to renew the lease has not taken `flock` away."""
        loss = lease.compromise
        return loss is None or (flock.is_locked and loss.reason == "refresh-failed")

    with ExitStack() as held:
        with suppress(OSError):  # Each file system has its own errno for "no flock". A real fault stops the lease too.
            acquire(flock, 1)
        acquire(lease, 1.2 * LEASE_SECONDS + 1)
        yield still_ours
