"""Jobs and pilots of general points, stopped and resumed."""

import numpy as np
import pytest
from harness import job_of
from reference import Impatient

from noisychain import Chain, open_run, open_runs
from noisychain.basics.errors import BlowUpError, StoppedError
from noisychain.experiments.conduction.point import ConductionPoint
from noisychain.experiments.interface import PREPARATION
from noisychain.kernels.verlet.trajectory import Trajectory
from noisychain.storage.caches import solution
from noisychain.storage.results_folder import Results
from noisychain.storage.resume import Execution, Listener

KINDS = {
    "disorder": {"masses": {"uniform": [0.5, 1.5]}, "gamma": 0},
    "free ends": {"ends": "free"},
    "exchange": {"model": "exchange"},
    "self-consistent": {"model": "self_consistent", "masses": [1, 2], "nu2": 1},
    "fput": {"bond": "fput", "beta": 1},
    "toda": {"bond": "toda", "alpha": 1},
    "rotor": {"bond": "rotor", "gamma": 0},
    "phi4": {"phi4": 1, "gamma": 0},
}


def point_of(keys):
    return ConductionPoint(chain=Chain(**{"N": 6, "gamma": 0.5, "bath_gamma": 1, "T_left": 2} | keys))


def finish(job, results, slices=np.inf):
    """Returns how often it was stopped."""
    stops = 0
    while not Execution(job, results, 60, Impatient(slices)).run():
        stops += 1
    return stops


@pytest.mark.slow
@pytest.mark.parametrize("keys", KINDS.values(), ids=KINDS)
def test_stopping_a_pilot_or_a_job_anywhere_changes_nothing(keys, tmp_path, monkeypatch):
    job = job_of(point_of(keys), 9)
    whole, pieces = Results(tmp_path / "whole"), Results(tmp_path / "pieces")
    finish(job, whole)
    monkeypatch.setattr("noisychain.experiments.conduction.pilot.SLICE", 10_000)
    monkeypatch.setattr("noisychain.experiments.conduction.run.SLICE", 2_000)

    stops = 0
    while not pieces.solution(job.point, PREPARATION).exists():
        try:
            solution(job.point, PREPARATION, pieces, Impatient(3).wants_more)
        except StoppedError:
            stops += 1
            assert 1 <= len(pieces.pilot_checkpoints(job.point)) <= 2
    assert stops >= 2
    assert not pieces.pilot_checkpoints(job.point)
    np.testing.assert_equal(*(dict(np.load(each.solution(job.point, PREPARATION))) for each in (whole, pieces)))

    assert finish(job, pieces, slices=4) >= 2
    assert open_run(whole.store(job)).load().equals(open_run(pieces.store(job)).load())


@pytest.mark.parametrize("loses_plan", [False, True])
def test_a_longer_run_continues_a_shorter_one_even_under_another_pilot(loses_plan, tmp_path, monkeypatch):
    point = point_of(KINDS["fput"])
    whole, extended = Results(tmp_path / "whole"), Results(tmp_path / "extended")
    finish(job_of(point, 20), whole)
    finish(job_of(point, 5), extended)
    extended.solution(point, PREPARATION).unlink()
    if loses_plan:  # The store's checkpoint then tells it.
        extended.plan(point).unlink()
    monkeypatch.setattr("noisychain.experiments.conduction.fitted.BURN_IN_FOR_S", 3)
    finish(job_of(point, 20), extended)
    runs = open_runs([each.store(job_of(point, 20)) for each in (whole, extended)]).load()
    assert runs.isel(job=0).equals(runs.isel(job=1))


def test_a_late_blow_up_leaves_only_finite_rows(tmp_path, monkeypatch):
    job = job_of(point_of(KINDS["fput"]), 12)
    results = Results(tmp_path)
    finish(job_of(job.point, 3), results)
    run = Trajectory.run
    calls = []

    def with_a_violent_kick(trajectory, readings):
        calls.append(readings)
        if len(calls) == 6:
            trajectory.state.v[2, 5] = 1e4
        run(trajectory, readings)

    monkeypatch.setattr(Trajectory, "run", with_a_violent_kick)
    with pytest.raises(BlowUpError, match="dt"):
        Execution(job, results, 1e-9, Listener()).run()
    stored = open_run(results.store(job)).load()
    assert stored.sizes["block"] == 5
    assert all(np.isfinite(array).all() for array in stored.data_vars.values())
