"""Sweeps, from a script or a notebook."""

import json
import os
import signal
import subprocess
import sys
import tempfile
from collections.abc import KeysView, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from noisychain.basics.errors import UserError
from noisychain.basics.validation import as_plain_data
from noisychain.cluster.stopping import CALLER_VARIABLE
from noisychain.datasets.opening import open_sweep
from noisychain.project import project_root
from noisychain.studies.registry import load_plan


def _for_json(value: Any) -> Any:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, set | frozenset):
        return as_plain_data(sorted(value))
    if isinstance(value, KeysView):
        return as_plain_data(list(value))
    raise TypeError(f"a config holds numbers, text, lists and dicts, not {type(value).__name__}")


def _pass_on(process: subprocess.Popen[str]) -> None:
    for line in process.stdout or ():
        print(line, end="", file=sys.stderr, flush=True)


def _snakemake(config_file: Path, cores: int) -> None:
    """A process of its own, since a run takes over the signal handlers. Its output is passed on line by line."""
    root = project_root()
    command = [sys.executable, "-m", "snakemake", "--cores", str(cores), "--snakefile", str(root / "Snakefile")]
    command += ["--workflow-profile", str(root / "profiles" / "default"), "--configfile", str(config_file)]
    options: dict[str, Any] = {
        "stdout": subprocess.PIPE,
        "stderr": subprocess.STDOUT,
        "encoding": "utf-8",
        "errors": "replace",
    }
    environment = os.environ | {"PYTHONIOENCODING": "utf-8", CALLER_VARIABLE: str(os.getpid())}
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, env=environment, **options) as process:
        try:
            _pass_on(process)
        except BaseException:  # Ctrl-C, or whatever else the caller's signal handlers raise.
            process.send_signal(signal.SIGTERM)  # Its jobs checkpoint, so the same call resumes them.
            _pass_on(process)
            raise
    if process.returncode:
        raise RuntimeError("the sweep did not finish; its output above says why. The same call resumes it")


def run_sweep(config: str | os.PathLike[str] | Mapping[str, Any], cores: int = 1) -> dict[str, xr.Dataset]:
    """Run a config through the same workflow as `snakemake --cores N`, and open its datasets.

    It needs no working folder. Finished jobs are not run again, and an interrupted call resumes.

    Args:
        config: The path of a config file, or the same keys as a dict. `results` is relative to the current folder.
        cores: The most jobs in flight.

    Returns:
        The dataset of each sweep and study by name, as `open_sweep` gives it.

    Example:
        >>> datasets = run_sweep("examples/quick.yaml", cores=2)
        >>> datasets["first_row"].N.values
        array([100])
    """
    if not isinstance(cores, int | np.integer) or cores < 1:
        raise ValueError(f"cores must be a whole number above 0, not {cores!r}")
    with tempfile.TemporaryDirectory() as scratch:
        # Snakemake reads its file before we do, and reads less: so it is always handed plain JSON.
        as_json = Path(scratch) / "config.json"
        if isinstance(config, Mapping):
            as_json.write_text(json.dumps(as_plain_data(config), default=_for_json))
        try:
            plan = load_plan([as_json if isinstance(config, Mapping) else Path(config).expanduser()])
        except UserError as error:
            raise ValueError(str(error).replace(f"{as_json}, line 1", "the config")) from None
        as_json.write_text(plan.config.model_dump_json(exclude_unset=True))
        _snakemake(as_json, cores)
    return {name: open_sweep(name, Path(plan.config.results).expanduser()) for name in plan.products}
