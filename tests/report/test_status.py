"""The status of a run."""

from noisychain.report.status import status_tables
from noisychain.storage.results_folder import Results
from noisychain.storage.resume import Execution, Listener
from noisychain.studies.registry import load_plan


def test_the_status_has_every_flag_of_the_runs_so_far(tmp_path):
    config = tmp_path / "config.yaml"
    config.write_text("sweeps: {a: {N: 6, gamma: 1, dt: [0.25, 0.8], seeds: 1, time: 2e4, estimator: direct}}")
    plan, results = load_plan([config]), Results(tmp_path / "results")
    for job in plan.jobs.values():
        Execution(job, results, 60, Listener()).run()
    (table,) = status_tables(plan, results)
    assert ["step too coarse" in remarks for *_, remarks in table.rows] == [False, True]
