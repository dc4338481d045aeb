import nbformat
import numpy as np
import pytest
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
    assert len(pictures) == 3
    assert (tmp_path / "fluctuations.pdf").exists()
    assert (tmp_path / "results-tutorial" / "report.html").exists()


def test_a_bad_config_is_refused_before_anything_starts(tmp_path):
    with pytest.raises(ValueError, match=r"the config: sweeps\.a\.N\[0\]: .* 3"):
        run_sweep({"results": tmp_path / "results", "sweeps": {"a": {"N": np.arange(2, 5), "gamma": 1}}})
    with pytest.raises(ValueError, match="cores"):
        run_sweep("config.yaml", cores=0)
    assert not (tmp_path / "results").exists()
