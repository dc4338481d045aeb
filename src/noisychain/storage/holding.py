"""One holder at a time for a results folder: a run, or a command that cleans or packs it."""

from collections.abc import Callable
from contextlib import ExitStack, suppress

from noisychain.basics.errors import UserError
from noisychain.storage.lock_holders import Holder
from noisychain.storage.locks import Lock, LockHeldError, LockLostError, locked
from noisychain.storage.patience import patiently
from noisychain.storage.results_folder import Results


def lost_folder(results: Results) -> str:
    return f"another run has taken over {results.root}, or its lock was freed by hand"


def hold(results: Results, until: ExitStack, say: Callable[[str], None] = print) -> Lock:
    """Take the folder's lock. That frees the locks of all tasks that earlier runs on it have left."""
    for link in results.broken_links():
        raise UserError(f"{link} is a link to {link.readlink()}, which is not there; mount or create it")
    try:
        lock = until.enter_context(locked(results.lock, say=say))
    except LockHeldError as error:
        raise UserError(f"another run is using {results.root}: {error}") from None

    def take_over() -> None:
        lock.write(results.holder, Holder.this_process().description)
        for token in results.tokens():
            with suppress(PermissionError):  # Finished stores can be used by someone who may only read them.
                lock.remove(token)

    def leave() -> None:
        with suppress(OSError, LockLostError):
            lock.remove(results.holder)

    until.callback(leave)
    patiently(take_over)
    return lock
