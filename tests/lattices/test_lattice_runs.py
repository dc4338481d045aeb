"""Simulations of lattices: against exact values, a plain simulation and the chain's kernel, and when resumed."""

import signal

import numpy as np
import pytest
from harness import job_of
from lattice_cases import lattice_of_row, with_everything
from reference import Impatient, raised_flags, rows, z_score

from noisychain import Chain, exact, open_run, simulate, summary
from noisychain.basics.naming import with_error
from noisychain.experiments.conduction.point import ConductionPoint
from noisychain.experiments.conduction.solutions import preparation
from noisychain.kernels.bond_list.trajectory import LatticeTrajectory
from noisychain.kernels.verlet import Method
from noisychain.kernels.verlet.trajectory import Start
from noisychain.model.fields import HEATS
from noisychain.storage.results_folder import Results
from noisychain.storage.resume import Execution

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("length", [{"time": 2e5}, {"target_error": {"current": 0.002}}], ids=["time", "target"])
def test_a_lattice_with_everything_has_its_exact_values(length):
    result = simulate(with_everything(), **length)
    best, known = summary(result), exact.stationary(with_everything())
    assert not raised_flags(result)
    assert "conductivity" not in best
    for name in (*HEATS, "current", "temperature"):
        assert np.all(np.abs(z_score(best, name, known[name].values)) < 4), name
    assert best.power_err < 0.03 * best.power


def test_self_consistent_baths_in_a_strip_take_no_heat():
    chain = Chain(N=6, dim=2, width=2, across="free", model="self_consistent", gamma=0.5, masses="1 + 2*y*x")
    result = simulate(chain, time=3e5)
    assert not raised_flags(result)
    assert abs(z_score(result, "current", result.current_exact.item())) < 4
    assert abs(z_score(result, "s_N", result.s_N_exact.item())) < 4


def test_an_fput_ladder_agrees_with_a_plain_simulation():
    row = rows("lattice_anharmonic")[0]
    best = summary(simulate(lattice_of_row(row), target_error={"current": "1%"}))
    assert best.current_err < 0.012 * best.current
    assert abs(best.current - row["heat_left"]) < 4 * np.hypot(best.current_err, row["heat_left_err"])


@pytest.mark.filterwarnings("ignore:side_T has no effect")
def test_a_plain_chain_gives_the_same_in_both_kernels():
    chain = Chain(N=8, gamma=0, bath_gamma=1, bond="fput", beta=1, T_left=2, T_right=1)
    plain, listed = (simulate(each, time=3e5, dt=0.0625) for each in (chain, chain.replace(side_T=1)))
    for name in ("current", "conductivity", "temperature", "energy_mean", "s_N"):
        assert np.all(abs(plain[name] - listed[name]) < 4 * np.hypot(plain[f"{name}_err"], listed[f"{name}_err"])), name


def test_a_lattice_that_is_still_cooling_is_flagged(monkeypatch):
    monkeypatch.setattr("noisychain.experiments.conduction.fitted.BURN_IN_FOR_S", 0)
    with pytest.warns(UserWarning, match="HEATS DO NOT ADD UP"):
        result = simulate(with_everything(T_left=50, T_right=50, bath_gamma=0.02), time=2e3)
    assert result.heat_balance < 0


def test_stopping_a_job_anywhere_changes_nothing(tmp_path, monkeypatch):
    job = job_of(ConductionPoint(chain=with_everything()), 9)
    whole, pieces = Results(tmp_path / "whole"), Results(tmp_path / "pieces")
    assert Execution(job, whole, 60, Impatient(np.inf)).run()
    monkeypatch.setattr("noisychain.experiments.conduction.run.SLICE", 10_000)
    stops = 0
    while not Execution(job, pieces, 60, Impatient(7)).run():
        stops += 1
    assert stops >= 2
    resumed = open_run(pieces.store(job)).load()
    assert "heats" in resumed
    assert resumed.equals(open_run(whole.store(job)).load())


def test_a_chain_with_two_wells_starts_from_its_gibbs_state():
    """The bonds are too weak to matter. From rest, every site would start in the deeper well."""
    chain = Chain(N=64, gamma=1, T=1, bond="r^2/2000", onsite="25*(q^2 - 1)^2 + q/2", bath="andersen")
    start = Start.of(preparation(ConductionPoint(chain=chain)))
    positions = LatticeTrajectory(chain, 0.01, 16, start, np.random.SeedSequence(0), Method()).state.x[: chain.N]
    q = np.linspace(-2, 2, 4001)
    expected = np.average(q, weights=np.exp(-25 * (q**2 - 1) ** 2 - q / 2))
    assert abs(positions.mean() - expected) < 4 * positions.std() / np.sqrt(positions.size)
    assert "longer bonds" in str(preparation(ConductionPoint(chain=chain.replace(reach=2)))["start_problem"])


def test_a_killed_sweep_resumes_to_the_same_tables(folder):
    strip = {"N": 8, "dim": 2, "width": 8, "bond": "fput", "beta": 1, "observe": {"p4": "p^4"}, "bath": "nose_hoover"}
    driven = {"N": 8, "phi4": 1, "reach": 2, "bath": "andersen", "side_gamma": 0.1, "side_T": 1, "force": "cos(2*t)"}
    ring = {"N": 16, "ends": "periodic", "T": 1, "bond": "fput", "beta": 1, "reach": 2, "max_lag": 4, "time": 3e5}
    baths = {"bath_gamma": 1, "T_left": 2, "T_right": 1}
    sweeps = {"strip": strip | baths | {"target_error": {"current": "1%"}}, "driven": driven | baths | {"time": 4e5}}
    config = {"seeds": 1, "gamma": 0, "checkpoint_seconds": 0.05, "sweeps": sweeps | {"ring": ring}}

    def outputs():
        return folder.table_bytes(), summary("strip", results=folder.results).p4.values.tolist()

    folder.configure(config | {"results": "undisturbed"}).succeed()
    expected = outputs()
    for name, grid in config["sweeps"].items():
        run = folder.configure(config | {"sweeps": {name: grid}}).launch()
        folder.wait_for_new_checkpoint(run)
        run.signal(signal.SIGKILL)
        run.wait()
    folder.configure(config).succeed()
    assert folder.logs().count("resuming at") >= 3
    assert outputs() == expected


@pytest.mark.filterwarnings("ignore:this run is flagged")
def test_a_force_may_stir_a_chain_far_beyond_its_temperature():
    chain = Chain(N=8, gamma=0, bath_gamma=1, T=1e-7, force="where(site == N, cos(t), 0)")
    assert abs(z_score(summary(simulate(chain, time=2e4)), "power", exact.stationary(chain).power.item())) < 4


def test_heats_and_observables_are_averaged_over_disorder(folder):
    masses = {"uniform": [0.7, 1.3], "seed": [0, 1, 2]}
    grid = {"N": 6, "gamma": 1, "masses": masses, "force": "where(site == 3, cos(t), 0)", "observe": {"q2": "q^2"}}
    folder.configure({"seeds": 1, "time": 2e3, "sweeps": {"driven": grid}}).succeed()
    best = summary("driven", results=folder.results)
    for name in ("power", "heat_left", "q2"):
        np.testing.assert_allclose(best[f"{name}_average"], best[name].mean("masses_seed"))
    assert (
        with_error(best.power_average.item(), best.power_average_err.item())
        in folder.table_bytes()["driven.md"].decode()
    )
