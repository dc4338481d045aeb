"""Jobs with a target on the current: stopped, resumed, tightened, and run through Snakemake."""

import re
import signal

import numpy as np
import pytest
from harness import NO_DASHBOARD
from reference import Impatient

from noisychain import Chain, figure, open_run, open_runs, open_sweep, simulate
from noisychain.basics.errors import StoppedError
from noisychain.experiments.interface import PREPARATION
from noisychain.experiments.jobs import new_row
from noisychain.experiments.targets import Target
from noisychain.report.forecast import Forecaster
from noisychain.storage.caches import solution
from noisychain.storage.results_folder import Results
from noisychain.storage.resume import Execution, Listener

KEYS = {"bond": "fput", "beta": 1, "gamma": 0.5, "bath_gamma": 1, "T_left": 2}


def job_for(sites=70, **target):
    (job,) = new_row(Chain(N=sites, **KEYS), (0,), {"target_error": Target(**target)}).jobs
    return job


@pytest.mark.parametrize("target", [{"current": "3%"}, pytest.param({"s_N": "5%"}, marks=pytest.mark.slow)])
def test_stopping_the_pilot_or_the_job_anywhere_changes_nothing(target, tmp_path, monkeypatch):
    job = job_for(**target)
    whole, pieces = Results(tmp_path / "whole"), Results(tmp_path / "pieces")
    Execution(job, whole, 60, Listener()).run()
    for module in ("pilot", "current_pilot", "run"):
        monkeypatch.setattr(f"noisychain.experiments.conduction.{module}.SLICE", 50_000)

    stops = 0
    while not pieces.solution(job.point, PREPARATION).exists():
        try:
            solution(job.point, PREPARATION, pieces, Impatient(3 + 20 * stops).wants_more)
        except StoppedError:
            stops += 1
    assert stops >= 3
    stops = 0
    while not Execution(job, pieces, 60, Impatient(3 + 20 * stops)).run():
        stops += 1
    assert stops >= 3
    stored = open_run(whole.store(job)).load()
    assert "current_by_part_fine" in stored
    assert stored.equals(open_run(pieces.store(job)).load())


@pytest.mark.usefixtures("fresh_plans")
def test_the_plan_uses_a_finished_pilot(tmp_path, monkeypatch):
    monkeypatch.setattr("noisychain.experiments.conduction.fitted.FLIP_GAIN", 0.2)  # Spoils only the forecast.
    job = job_for(current="0.45%")
    results = Results(tmp_path)
    assert Forecaster(results).job(job) == job.seconds()
    _, plan = solution(job.point, PREPARATION, results, lambda: True)
    assert Forecaster(results).job(job) == job.seconds(plan) < job.seconds() / 5


@pytest.mark.slow
def test_a_sweep_that_is_killed_and_then_tightened_equals_one_in_one_go(folder, new_folder):
    other_folder = new_folder()

    def config(percent):
        sweeps = {
            "a": {"N": [16, 70], "target_error": {"current": f"{percent}%"}},
            "loose": {"N": 70, "seeds": 1, "target_error": {"conductivity": "5%"}},
            "both": {"N": 16, "target_error": {"s_N": "2%", "current": "2%"}},
        }
        return NO_DASHBOARD | KEYS | {"seeds": 2, "checkpoint_seconds": 0.05, "sweeps": sweeps}

    run = folder.configure(config(1)).launch(cores=2)
    folder.wait_for_new_checkpoint(run)
    run.signal(signal.SIGKILL)
    run.wait()
    assert "current so far" in folder.start("noisychain", "status").wait().output
    folder.succeed("--rerun-incomplete", cores=2)
    stores = sorted(folder.results.glob("runs/*/*.zarr"))
    resumed = folder.logs().count("resuming at")
    folder.configure(config(0.6)).succeed(cores=2)
    assert sorted(folder.results.glob("runs/*/*.zarr")) == stores
    assert folder.logs().count("resuming at") >= resumed + 4
    other_folder.configure(config(0.6)).succeed(cores=2)
    assert folder.table_bytes() == other_folder.table_bytes()

    assert "allowance for the bias that the time step and the burn-in" in folder.table_bytes()["a.md"].decode()
    titles = [folder.table_bytes()[name].decode().splitlines()[0] for name in ("a.md", "both.md")]
    assert titles == ["### Heat conduction", "### Energy fluctuations"]
    page = (folder.results / "report.html").read_text()
    assert re.findall(r"<th\b[^>]*>(.*?)</th>", page)[:2] == ["N", "current"]
    sweep = open_sweep("a", results=folder.results)
    assert figure(sweep).axes[0].get_ylabel() == "current $J$"
    alone = simulate(Chain(N=70, **KEYS), target_error={"current": "0.6%"}, seeds=2)
    np.testing.assert_allclose(sweep.sel(N=70).current_corrected, alone.current_corrected, rtol=1e-12)
    assert open_runs(sweep).sizes["job"] == 4
    assert folder.start("noisychain", "status").wait().output.count("100%") == 4


@pytest.mark.slow
def test_a_sweep_names_a_target_that_its_pilot_finds_hopeless(folder):
    chain = {"N": 100, "gamma": 0, "bath_gamma": 1, "nu2": 20, "masses": {"uniform": [0.5, 1.5]}}
    folder.configure(NO_DASHBOARD | {"seeds": 1, "target_error": {"current": "1%"}, "sweeps": {"a": chain}})
    assert "target_error {current: 1%}" in folder.fail("tables")
    assert "target_error {current: 1%}" in folder.start("noisychain", "plan").wait().output
    assert "its target cannot be met" in folder.start("noisychain", "status").wait().output
