"""Results that earlier releases stored must still open, and still count as finished work.

Each archive holds a config and its `runs` and `datasets`. Add one whenever the format version rises.
"""

import subprocess

import pytest
from reference import DATA

from benchmarks.in_process import InThisProcess
from noisychain import open_runs, open_sweep
from noisychain.basics.versions import FORMAT_VERSION
from noisychain.datasets.aggregate import Aggregator
from noisychain.storage.results_folder import Results
from noisychain.studies.registry import load_plan

CASES = [
    (version, name, variable)
    for version in range(1, FORMAT_VERSION + 1)
    for name, variable in [("points", "s_N"), ("relaxation", "energy_profile")]
]
CASES += [(2, "points", "current"), (2, "rings", "energy_mean")]


@pytest.mark.parametrize(("version", "name", "variable"), CASES)
def test_stored_results_open_and_aggregate_as_they_did(version, name, variable, tmp_path):
    subprocess.run(["tar", "-xf", DATA / f"format{version}.tar.xz", "-C", tmp_path], check=True)
    stored = open_sweep(name, tmp_path / "results")
    runs = open_runs(stored)
    assert max(each.data.npartitions for each in runs.values() if each.chunks) <= runs.sizes["job"] ** 2 + 1
    assert runs.load().sizes["job"] == stored.sizes["point"]
    config = tmp_path / "config.yaml"  # It left the estimator to `auto`, which now chooses another.
    config.write_text(config.read_text().replace("{N: 6,", "{N: 6, estimator: martingale,"))
    plan = load_plan([config])
    results = Results(tmp_path / "results")
    rebuilt = Aggregator(plan, results, InThisProcess(results)).dataset(name)
    assert rebuilt[variable].values == pytest.approx(stored[variable].values, rel=1e-9, nan_ok=True)
