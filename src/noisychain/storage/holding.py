"""One holder at a time for a results folder: a run, or a command that cleans or packs it."""

import getpass
import os
import socket
from collections.abc import Callable
from contextlib import ExitStack
from datetime import datetime

from noisychain.basics.errors import UserError
from noisychain.storage.locks import LockHeldError, locked
from noisychain.storage.patience import patiently
from noisychain.storage.results_folder import Results
from noisychain.storage.whole_files import write_whole


def _describe_process() -> str:
    try:
        user = getpass.getuser()
    except (KeyError, OSError):
        user = f"user {os.getuid()}"
    slurm = f", Slurm job {os.environ['SLURM_JOB_ID']}" if "SLURM_JOB_ID" in os.environ else ""
    return f"{user} on {socket.gethostname()} (pid {os.getpid()}{slurm}) since {datetime.now():%F %T}"


def hold(results: Results, until: ExitStack, say: Callable[[str], None] = print) -> Callable[[], bool]:
    """Returns a test of whether the folder is still ours."""
    for link in results.broken_links():
        raise UserError(f"{link} is a link to {link.readlink()}, which is not there; mount or create it")
    try:
        still_ours = until.enter_context(locked(results.lock, say=say))
    except LockHeldError:
        other = results.holder.read_text(encoding="utf-8") if results.holder.exists() else "it has only just started"
        raise UserError(f"another run is using {results.root}: {other}. Wait for it to end, or stop it") from None
    patiently(lambda: write_whole(results.holder, _describe_process()))
    return still_ours
