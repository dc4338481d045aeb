"""Chains with natural lengths and wells start from their Gibbs state, and stores that did not are flagged."""

import numpy as np
import pytest
from harness import job_of

from noisychain import Chain, simulate
from noisychain.experiments import starts
from noisychain.experiments.conduction import solutions
from noisychain.experiments.conduction.point import ConductionPoint
from noisychain.experiments.interface import PREPARATION
from noisychain.experiments.plans import Request
from noisychain.experiments.registry import simulation_of
from noisychain.kernels.verlet import Method
from noisychain.kernels.verlet.trajectory import Start, Trajectory
from noisychain.storage.caches import solution
from noisychain.storage.results_folder import Results
from noisychain.storage.resume import Execution, Listener

BATHS = {"gamma": 0, "bath_gamma": 1, "T_left": 0.03, "T_right": 0.02}
WASHBOARD = "K/(2*pi)^2*(1-cos(2*pi*q))"


def frenkel_kontorova(a, sites=16, **keys):
    keys = BATHS | {"ends": "free", "bond": "(r-a)^2/2", "onsite": WASHBOARD} | keys
    return Chain(N=sites, parameters={"a": a, "K": 10}, **keys)


@pytest.mark.parametrize(
    ("keys", "start"),
    [
        ({"bond": "fput", "alpha": 1, "beta": 1}, "rest"),
        ({"phi4": 1}, "rest"),
        ({"bond": "toda", "alpha": 1}, "rest"),
        ({"bond": "rotor"}, "rest"),
        ({"bond": "(r-x)^2/2", "nu2": 1}, "rest"),
        ({"bond": "(r-x)^2/2", "phi4": 1}, "resting shape"),
        ({"bond": "fput", "alpha": 2.2, "beta": 1}, "gibbs"),
        ({"onsite": "(q^2-1)^2"}, "gibbs"),
    ],
)
def test_only_chains_that_need_it_get_another_start(keys, start):
    prepared = solutions.preparation(ConductionPoint(chain=Chain(N=16, **BATHS, **keys)))
    assert Start.of(prepared).positions == start


@pytest.mark.slow
@pytest.mark.parametrize(("sites", "a", "segments"), [(32, 1, 1), (70, 1000, 2)])
def test_natural_lengths_of_whole_periods_leave_the_motion_as_it_was(sites, a, segments):
    """At q = 70,000, single precision would round a position by a fifth of its thermal width."""
    found = []
    for chain in (frenkel_kontorova(0, sites), frenkel_kontorova(a, sites)):
        start = Start(np.linspace(0.03, 0.02, sites), positions="gibbs")
        trajectory = Trajectory(chain, 0.05, 16, start, np.random.SeedSequence(1), Method(segments))
        trajectory.run(10)
        found.append(trajectory.means(10))
    for name in ("temperature", "energy_powers"):
        np.testing.assert_allclose(found[1][name], found[0][name], rtol=0.02)


@pytest.mark.slow
def test_a_frenkel_kontorova_chain_has_the_energy_and_the_current_of_its_twin():
    twin, result = (simulate(frenkel_kontorova(a), target_error={"current": "3%"}) for a in (0, 1))
    for name in ("current_corrected", "energy_mean_corrected"):
        assert abs(result[name] - twin[name]) < 4 * np.hypot(result[f"{name}_err"], twin[f"{name}_err"])


def record_of(job, results):
    execution = Execution(job, results, 60, Listener())
    assert execution.run()
    prepared, plan = solution(job.point, PREPARATION, results, lambda: True)
    reduced = list(execution.reductions.values())
    return plan, simulation_of(job.point).summarise(
        job.point, plan, job.length(plan), reduced, prepared, Request().target
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("chain", "is_wrong"),
    [
        (frenkel_kontorova(1), True),
        (frenkel_kontorova(0), False),
        (frenkel_kontorova(1, T_left=0.5, T_right=0.4), False),  # So hot that it finds its wells by itself.
    ],
)
def test_a_store_that_began_at_rest_goes_on_so_and_is_flagged_if_that_shows(chain, is_wrong, tmp_path, monkeypatch):
    point, results = ConductionPoint(chain=chain), Results(tmp_path / "old")
    with monkeypatch.context() as earlier:
        earlier.setattr(solutions, "chosen_start", lambda chain, temperature: {})
        record_of(job_of(point, 4), results)
        _, in_one_go = record_of(job_of(point, 10), Results(tmp_path / "whole"))
    plan, record = record_of(job_of(point, 10), results)
    assert (plan.start, record["current"]) == ("rest", in_one_go["current"])
    assert record["wrong_start"] == is_wrong


@pytest.mark.slow
def test_wells_that_cannot_be_drawn_are_flagged_with_the_cause():
    with pytest.warns(UserWarning, match=starts.FLAGS["start_not_drawn"]):
        result = simulate(Chain(N=8, gamma=1, T=2e-6, onsite="q^2*(q-2)^2"), time=1e3)
    assert "thermal widths" in result.attrs["start_problem"]
