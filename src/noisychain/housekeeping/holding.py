"""Keep runs away from a results folder while it is cleaned or packed."""

import os
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from noisychain.basics.errors import UserError
from noisychain.housekeeping.inventory import PointFolder
from noisychain.storage.locks import LockHeldError, locked
from noisychain.storage.results_folder import Results
from noisychain.storage.whole_files import write_whole


@contextmanager
def holding_results(results: Results, command: str) -> Iterator[None]:
    for link in results.broken_links():
        raise UserError(f"{link} is a link to {link.readlink()}, which is not there; mount or create it")
    with ExitStack() as held:
        try:
            held.enter_context(locked(results.lock, say=print))
        except LockHeldError:
            other = results.holder.read_text(encoding="utf-8") if results.holder.exists() else "it has just started"
            raise UserError(f"a run is using {results.root}: {other}. Wait for it to end, or stop it") from None
        write_whole(results.holder, f"noisychain {command} on {socket.gethostname()} (pid {os.getpid()})")
        yield


def refuse_if_busy(folder: PointFolder) -> None:
    """A task may outlive a run that was killed, or belong to another results folder that shares `runs`."""
    try:
        for lock in folder.locks:  # One at a time: a point may have more seeds than a process may have open files.
            with locked(lock, say=print):
                pass
    except LockHeldError:
        raise UserError(f"a job of some run is writing to {folder.path}. Wait for it to end, or stop it") from None
