"""The entry point of a Dask task.

It travels as source text and imports only the standard library, so that a worker with another noisychain,
or with none, can still say what is wrong.
"""

import contextlib
import os
import pickle
import socket
import time
from importlib import import_module
from pathlib import Path
from typing import Any


def _sees(token_file: Path, token: str, latency_seconds: float) -> bool:
    """The file may show late, and reading it may fail for a moment."""
    deadline = time.monotonic() + latency_seconds
    while True:
        with contextlib.suppress(OSError):
            if token_file.read_bytes() == token.encode():
                return True
        if time.monotonic() >= deadline:
            return False
        time.sleep(0.5)
        for folder in reversed(token_file.parents):  # This host may remember that one of them was absent.
            with contextlib.suppress(OSError), os.scandir(folder) as entries:
                list(entries)


def _sign(log: Path, signature: str) -> None:
    """Before any import, so that the log tells a worker that died on this task from one that died before its turn."""
    with contextlib.suppress(OSError), log.open("a", encoding="utf-8") as file:
        file.write(f"{time.strftime('%F %T')} {socket.gethostname()} {signature}\n")


def _installed_version() -> str:
    release = import_module("noisychain").__version__
    try:
        return str(import_module("noisychain.basics.versions").code_version())
    except ImportError:  # Other releases may keep it elsewhere.
        return str(release)


def run_task(
    version: str, token_file: str, token: str, latency_seconds: float, log: str, signature: str, payload: bytes
) -> dict[str, Any]:
    worker = f"a worker on {socket.gethostname()}"
    if not _sees(Path(token_file), token, latency_seconds):
        advice = "use a shared one, and raise --latency-wait if its files show late"
        return {"fatal": f"{worker} cannot see the results folder {Path(token_file).parent}; {advice}"}
    _sign(Path(log), signature)
    try:
        if (theirs := _installed_version()) != version:
            problem = f"runs another version of noisychain ({theirs}, not {version})"
            return {"fatal": f"{worker} {problem}; restart the workers"}
        run_on_worker = import_module("noisychain.cluster.worker_task").run_on_worker
        arguments = pickle.loads(payload)
    except ImportError as error:
        return {"fatal": f"{worker} cannot import noisychain ({error}); start the workers from this environment"}
    return dict(run_on_worker(*arguments))
