"""The entry point of a Dask task.

It travels by value and imports only the standard library, so that a worker with another noisychain,
or with none, can still say what is wrong.
"""

import contextlib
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


def run_task(version: str, token_file: str, token: str, latency_seconds: float, payload: bytes) -> dict[str, Any]:
    worker = f"a worker on {socket.gethostname()}"
    try:
        theirs = import_module("noisychain").__version__
    except ImportError as error:
        return {"fatal": f"{worker} cannot import noisychain ({error}); start the workers from this environment"}
    with contextlib.suppress(ImportError):  # Other releases may keep it elsewhere.
        theirs = import_module("noisychain.basics.versions").code_version()
    if theirs != version:
        return {"fatal": f"{worker} runs another version of noisychain ({theirs}, not {version}); restart the workers"}
    if not _sees(Path(token_file), token, latency_seconds):
        advice = "use a shared one, and raise --latency-wait if its files show late"
        return {"fatal": f"{worker} cannot see the results folder {Path(token_file).parent}; {advice}"}
    return dict(import_module("noisychain.cluster.worker_task").run_on_worker(*pickle.loads(payload)))
