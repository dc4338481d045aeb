"""Results that earlier releases stored must still open, and still count as finished work.

Each archive holds a config and its `runs` and `datasets`. Add one whenever the format version rises.
"""

import subprocess

import pytest
from reference import DATA

from benchmarks.in_process import InThisProcess
from noisychain import open_runs, open_sweep
from noisychain.datasets.aggregate import Aggregator
from noisychain.storage.results_folder import Results
from noisychain.studies.registry import load_plan

ARCHIVES = sorted(DATA.glob("format*.tar.xz"))


@pytest.mark.parametrize("archive", ARCHIVES, ids=lambda path: path.name)
@pytest.mark.parametrize(("name", "variable"), [("points", "s_N"), ("relaxation", "energy_profile")])
def test_stored_results_open_and_aggregate_as_they_did(archive, name, variable, tmp_path):
    subprocess.run(["tar", "-xf", archive, "-C", tmp_path], check=True)
    stored = open_sweep(name, tmp_path / "results")
    assert open_runs(stored).load().sizes["job"] == stored.sizes["point"]
    config = tmp_path / "config.yaml"  # It left the estimator to `auto`, which now chooses another.
    config.write_text(config.read_text().replace("{N: 6,", "{N: 6, estimator: martingale,"))
    plan = load_plan([config])
    results = Results(tmp_path / "results")
    rebuilt = Aggregator(plan, results, InThisProcess(results)).dataset(name)
    assert rebuilt[variable].values == pytest.approx(stored[variable].values, rel=1e-9)
