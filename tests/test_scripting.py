import signal
import sys
from array import array
from collections import UserList, deque

import nbformat
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from harness import ENDLESS, wait_until
from nbclient import NotebookClient
from reference import ROOT

from noisychain import run_sweep


@pytest.mark.slow
def test_the_tutorial_runs_in_a_real_kernel(tmp_path):
    notebook = nbformat.read(ROOT / "examples" / "tutorial.ipynb", as_version=4)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    pictures = [
        output for cell in notebook.cells for output in cell.get("outputs", []) if "image/png" in output.get("data", {})
    ]
    assert len(pictures) == 4
    assert (tmp_path / "fluctuations.pdf").exists()
    assert (tmp_path / "results-tutorial" / "report.html").exists()


SIZES = [6, 4, 2]
LISTS = [tuple(SIZES), range(6, 0, -2), deque(SIZES), UserList(SIZES), array("i", SIZES), dict.fromkeys(SIZES).keys()]
LISTS += [pd.Series(SIZES, index=[2, 0, 1]), pd.Series(SIZES, dtype="Int64"), pd.Index(SIZES), xr.DataArray(SIZES)]


@pytest.mark.parametrize("sizes", LISTS, ids=lambda sizes: type(sizes).__name__)
def test_any_sequence_is_a_list_in_its_own_order(sizes, tmp_path):
    """The error names the place of the one size that is too small."""
    with pytest.raises(ValueError, match=r"sweeps\.a\.N\[2\]"):
        run_sweep({"results": tmp_path, "sweeps": {"a": {"N": sizes, "gamma": 1}}})


CALLER = """
import signal, sys, noisychain

signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGTERM, lambda *_: sys.exit(3))
noisychain.run_sweep("config.yaml")
"""


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=lambda number: number.name)
def test_a_sweep_ends_with_its_caller(folder, number):
    caller = folder.configure(ENDLESS).start(sys.executable, "-c", CALLER)
    folder.wait_for_new_checkpoint(caller)
    caller.signal(number, group=number == signal.SIGINT)
    assert caller.wait(60).status != 0
    wait_until(lambda: not caller.members(), 60)
    assert "stopped at block" in folder.logs()
    assert ("Run the same command again" in caller.output) == (number != signal.SIGKILL)


def test_a_bad_config_is_refused_before_anything_starts(tmp_path):
    with pytest.raises(ValueError, match=r"the config: sweeps\.a\.N\[0\]: .* 3"):
        run_sweep({"results": tmp_path / "results", "sweeps": {"a": {"N": np.arange(2, 5), "gamma": 1}}})
    with pytest.raises(ValueError, match="cores"):
        run_sweep("config.yaml", cores=0)
    assert not (tmp_path / "results").exists()
