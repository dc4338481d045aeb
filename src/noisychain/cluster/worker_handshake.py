"""The entry point of a Dask task.

It travels by value and imports only the standard library, so that a worker with another noisychain,
or with none, can still say what is wrong.
"""

import contextlib
import pickle
import socket
from importlib import import_module
from pathlib import Path
from typing import Any


def run_task(version: str, holder_file: str, holder: str, payload: bytes) -> dict[str, Any]:
    worker = f"a worker on {socket.gethostname()}"
    try:
        theirs = import_module("noisychain").__version__
    except ImportError as error:
        return {"fatal": f"{worker} cannot import noisychain ({error}); start the workers from this environment"}
    with contextlib.suppress(ImportError):  # Other releases may keep it elsewhere.
        theirs = import_module("noisychain.basics.versions").code_version()
    if theirs != version:
        return {"fatal": f"{worker} runs another version of noisychain ({theirs}, not {version}); restart the workers"}
    try:
        visible = Path(holder_file).read_text(encoding="utf-8") == holder
    except OSError:
        visible = False
    if not visible:
        return {"fatal": f"{worker} cannot see the results folder {Path(holder_file).parents[1]}; use a shared one"}
    return dict(import_module("noisychain.cluster.worker_task").run_on_worker(*pickle.loads(payload)))
