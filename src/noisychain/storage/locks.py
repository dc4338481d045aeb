"""Locks that free themselves, and whose holder cannot write once it has lost one.

A lock is a folder, `<name>.lease`, with one folder in it: the holder's own, under a random name.

- To take the lock, rename a folder that already holds one's own to that name. The server refuses if it is held.
- The holder makes each file in its own folder, and renames it into place. It removes a file by the reverse.
- To free the lock, whoever it may be, remove the holder's folder. From then on the server refuses all its renames.

So it is safe to take a lock from anyone at any time. Timing only decides when that is worth it: a holder keeps adding
a new name to its folder, and is taken for dead once a waiter has seen none for LEASE_SECONDS on its own clock.
"""

import errno
import itertools
import secrets
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from noisychain.storage.file_system import make_folder, names_in, not_in_sight
from noisychain.storage.late_names import late_names
from noisychain.storage.lock_holders import RECORD, Holder, Sighting, look_at
from noisychain.storage.patience import patiently
from noisychain.storage.whole_files import draft_of, remove, write_new

LEASE_SECONDS = 30.0
_RENEWALS_PER_LEASE = 6
_POLL_SECONDS = 0.5
_CONFIRMED_SECONDS = 2.0
_QUIET_SECONDS = 2.0  # A shorter wait is not worth a word.
# The lock is held; or its lease is a file; or the server has heard our rename twice.
_LOOK_AGAIN = (errno.ENOTEMPTY, errno.EEXIST, errno.ENOTDIR, errno.ENOENT)


class LockHeldError(Exception):
    """Says who holds the lock, and how to free it."""


class LockLostError(Exception):
    """Someone has freed the lock, and what its holder tried to write was not written."""


class Lock:
    """A held lock, through which its holder writes. Each method raises LockLostError if it has been lost."""

    def __init__(self, lease: Path) -> None:
        self.lease = lease
        self.folder = lease / secrets.token_hex(8)
        self._renewals = itertools.count()
        self._last_renewal: Path | None = None
        self._confirmed = time.monotonic()
        self._lost = False

    def raise_if_known_lost(self) -> None:
        """Costs nothing, and may be late by some seconds."""
        if self._lost:
            raise LockLostError(self.lease)

    @contextmanager
    def _explaining_errors(self, path: Path) -> Iterator[None]:
        self.raise_if_known_lost()
        try:
            yield
        except OSError as error:
            if not self._is_held():
                self._lost = True
                raise LockLostError(self.lease) from None
            if isinstance(error, FileNotFoundError):
                raise not_in_sight(path) from error
            raise

    def _is_held(self) -> bool:
        if self.folder.name in names_in(self.lease):
            return True
        for late in late_names([self.lease]):
            raise not_in_sight(late)
        return False

    def renew(self) -> None:
        """Give a sign of life, which also has the server confirm that the lock is still held."""
        sign = self.folder / f"alive-{next(self._renewals)}"
        with self._explaining_errors(sign):
            asked = time.monotonic()
            sign.touch(exist_ok=False)
            self._confirmed = asked
            earlier, self._last_renewal = self._last_renewal, sign
            if earlier:
                earlier.unlink(missing_ok=True)

    def confirm(self) -> None:
        """Renew it, unless that was too lately for anyone to have taken over."""
        if time.monotonic() - self._confirmed > _CONFIRMED_SECONDS:
            self.renew()

    def _by_way_of_a_draft(self, path: Path, steps: Callable[[Path, Callable[[], None]], None]) -> None:
        """`steps` gets an unused name, and a check to make just before it renames.

        No rename reaches another disk. There the draft lies beside `path`, and only that check guards it.
        """

        def attempt(draft: Path, check: Callable[[], None]) -> None:
            try:
                steps(draft, check)
            except BaseException:
                with suppress(OSError):
                    remove(draft)
                raise

        with self._explaining_errors(path):
            make_folder(path.parent)
            try:
                if path.parent.stat().st_dev == self.folder.stat().st_dev:
                    attempt(draft_of(self.folder / path.name), lambda: None)
                    return
            except OSError as error:
                if error.errno != errno.EXDEV:  # One disk may still keep folders apart, as for their quotas.
                    raise
            attempt(draft_of(path), self.renew)

    def put(self, path: Path, make: Callable[[Path], None]) -> None:
        """Have `make` create a file or a folder under the name that it is given, and move that to `path`."""

        def steps(draft: Path, check: Callable[[], None]) -> None:
            make(draft)
            check()
            draft.replace(path)

        self._by_way_of_a_draft(path, steps)

    def write(self, path: Path, content: bytes | str, *, durable: bool = False) -> None:
        """Write a file whole. `durable` makes its content outlast a crash of the machine."""
        self.put(path, lambda draft: write_new(draft, content, durable=durable))

    def remove(self, path: Path, then: Callable[[], object] = lambda: None) -> None:
        """Remove a file or a folder, if it is there. `then` is called as soon as its name is free."""

        def steps(draft: Path, check: Callable[[], None]) -> None:
            check()
            try:
                path.rename(draft)
            except FileNotFoundError:
                if path.name in names_in(path.parent) or not self._is_held():
                    raise
            then()
            with suppress(OSError):  # What is left goes with the lock.
                remove(draft)

        self._by_way_of_a_draft(path, steps)

    def try_to_take(self, holder: Holder) -> bool:
        make_folder(self.lease.parent)
        draft = draft_of(self.lease)
        try:
            draft.mkdir()
            (draft / self.folder.name).mkdir()
            write_new(draft / self.folder.name / RECORD, holder.to_json())
            draft.rename(self.lease)
        except OSError as error:
            with suppress(OSError):
                remove(draft)
            if error.errno not in _LOOK_AGAIN:
                raise
            return False
        return True

    def keep_renewing(self, released: threading.Event) -> None:
        with suppress(LockLostError):
            while not released.wait(LEASE_SECONDS / _RENEWALS_PER_LEASE):
                with suppress(OSError):  # However long errors last, the lock is ours until someone frees it.
                    self.renew()

    def release(self) -> None:
        self._lost = True
        for _ in range(2):  # A last renewal may be under way. If both tries fail, the lock frees itself.
            with suppress(OSError):
                remove(self.folder)
                self.lease.rmdir()
                return


def _free(sighting: Sighting, lease: Path) -> bool:
    """False if that is not allowed. A holder that is still writing can make it fail too, so look again afterwards."""
    try:
        if sighting.claim == [lease]:
            lease.unlink()  # Never more: by now it may be the folder of a new holder.
        else:
            for path in sighting.claim:
                remove(path)
    except OSError as error:
        return error.errno not in (errno.EACCES, errno.EPERM, errno.EROFS)
    return True


def _held(lease: Path, sighting: Sighting, remark: str) -> str:
    return (
        f"{sighting.holder.description} holds the lock {lease}. {remark} "
        f"To free it now, which also stops its holder: {sighting.command_to_free}"
    )


def _take(
    lock: Lock, holder: Holder, keep_waiting: Callable[[], bool] | None, say: Callable[[str], None] | None
) -> None:
    """Wait until the lock is free or its holder is dead, and take it."""
    lease = lock.lease
    waited = silence = 0.0
    sighting: Sighting | None = None
    while sighting or not patiently(lambda: lock.try_to_take(holder)):
        earlier, sighting = sighting, patiently(lambda: look_at(lease))
        if sighting and lock.folder in sighting.claim:  # The rename was carried out, in spite of its error.
            return
        if sighting and earlier and sighting.signs_of_life - earlier.signs_of_life:
            silence = 0
            if not keep_waiting:
                raise LockHeldError(_held(lease, sighting, "Wait for it to end, or stop it."))
        if sighting and (silence >= LEASE_SECONDS or patiently(sighting.holder.is_gone)):
            if not _free(sighting, lease):
                raise LockHeldError(_held(lease, sighting, "It seems to be gone, but you may not remove its files."))
            if not patiently(lambda: look_at(lease)):
                sighting = None
                silence = 0
                continue
        if keep_waiting and not keep_waiting():
            raise LockHeldError(f"gave up waiting for the lock {lease}")
        if sighting and say and waited > _QUIET_SECONDS:
            remark = f"If that one is gone, the lock is free within {LEASE_SECONDS:g} s."
            say(f"waiting for the lock: {_held(lease, sighting, remark)}")
            say = None
        # Only pauses between good looks count: while the server is away, the holder cannot renew either.
        time.sleep(_POLL_SECONDS)
        waited += _POLL_SECONDS
        silence = silence + _POLL_SECONDS if sighting else 0


@contextmanager
def locked(
    path: Path,
    keep_waiting: Callable[[], bool] | None = None,
    say: Callable[[str], None] | None = None,
    run_token: Path | None = None,
) -> Iterator[Lock]:
    """Hold the lock of this name.

    Args:
        path: Its name, without `.lease`.
        keep_waiting: By default, raise LockHeldError as soon as the holder has shown that it is alive.
        say: Hears of a wait, once.
        run_token: A file. Once it has gone, others take the lock without waiting.
    """
    lock = Lock(path.with_name(f"{path.name}.lease"))
    _take(lock, Holder.this_process(run_token), keep_waiting, say)
    released = threading.Event()
    try:
        threading.Thread(target=lock.keep_renewing, args=[released], daemon=True).start()
        yield lock
    finally:
        released.set()
        lock.release()
