"""Which integrator and step a target on the current gets, and that their results are those of small steps."""

import json
import shutil
import signal

import numpy as np
import pandas as pd
import pytest
from harness import NO_DASHBOARD

from noisychain import Chain, open_sweep, simulate
from noisychain.basics.errors import UnreachableError
from noisychain.basics.naming import with_error
from noisychain.experiments.conduction import fitted
from noisychain.experiments.conduction.current_pilot import CurrentPilot
from noisychain.experiments.conduction.forecast import expected_findings
from noisychain.experiments.conduction.planning import new_plan
from noisychain.experiments.conduction.solutions import preparation
from noisychain.experiments.conduction.stepping import corrected_steps
from noisychain.experiments.integrators import CORRECTED, VERLET
from noisychain.experiments.jobs import folder_name, forecast_plan, new_row
from noisychain.experiments.released.steps import step_for_current
from noisychain.experiments.targets import Target
from noisychain.report.series import groups_along
from noisychain.storage.locks import locked
from noisychain.storage.results_folder import Results
from noisychain.storage.run_plans import write_plan
from noisychain.studies.registry import load_plan

FPUT = {"N": 256, "bond": "fput", "beta": 1, "gamma": 0, "bath_gamma": 1, "T_left": 2}
TYPED = FPUT | {"beta": 0}


def row_of(keys, target=None, seeds=(0,), **more):
    return new_row(Chain(**keys), seeds, {"target_error": target or Target(current="1%")} | more)


@pytest.mark.parametrize(
    ("keys", "integrator"),
    [
        (FPUT, CORRECTED),
        (TYPED | {"bond": "where(site == 9, 0.5, 1)*(cosh(r) - 1)"}, CORRECTED),
        (FPUT | {"gamma": 0.1}, VERLET),
        (FPUT | {"N": 8}, VERLET),
        (FPUT | {"bath_gamma": 10}, VERLET),
        (TYPED | {"bond": "r^2/2 + where(r > 0, r^2, 0)"}, VERLET),
        (FPUT | {"onsite": "abs(q)^3"}, VERLET),
        (TYPED | {"bond": "harmonic", "masses": [1, 2]}, VERLET),
    ],
    ids=["smooth", "uneven", "noise", "short", "strong baths", "piecewise", "abs", "solved"],
)
def test_the_corrected_force_is_only_for_smooth_chains_that_it_makes_sooner(keys, integrator):
    assert forecast_plan(row_of(keys).point).integrator == integrator


def test_the_steps_to_try_depend_on_neither_target_nor_seeds():
    assert row_of(FPUT).point == row_of(FPUT, Target(conductivity="0.1%"), seeds=(3, 4)).point
    assert next(corrected_steps(row_of(FPUT).point)) > 3 * step_for_current(Chain(**FPUT))


def test_a_given_step_keeps_verlet_and_its_stores_name():
    auto, given = row_of(FPUT), row_of(FPUT, dt=step_for_current(Chain(**FPUT)))
    assert folder_name(given.point) == folder_name(auto.point)
    assert forecast_plan(given.point).integrator == VERLET
    with pytest.raises(UnreachableError, match="Run this again"):
        given.jobs[0].length(forecast_plan(auto.point))


def test_a_given_step_holds_for_auto_too_where_both_name_one_store(tmp_path):
    grid = FPUT | {"target_error": {"current": "1%"}}
    sweeps = {"auto": grid, "given": grid | {"dt": 0.048}, "other": grid | {"N": 512}}
    (tmp_path / "config.yaml").write_text(json.dumps({"sweeps": sweeps}))
    products = load_plan([tmp_path / "config.yaml"]).products
    assert [forecast_plan(products[name].rows[0].point).integrator for name in sweeps] == [VERLET, VERLET, CORRECTED]


def test_a_given_step_gets_stores_of_its_own_once_auto_has_begun_with_the_corrected_force(tmp_path):
    def points():
        return [product.rows[0].point for product in load_plan([tmp_path / "config.yaml"]).products.values()]

    grid, results = FPUT | {"target_error": {"current": "1%"}}, Results(tmp_path / "results")
    config = {"results": str(results.root), "sweeps": {"auto": grid, "given": grid | {"dt": 0.048}}}
    (tmp_path / "config.yaml").write_text(json.dumps(config))
    begun = row_of(FPUT).point
    results.plan(begun).parent.mkdir(parents=True)
    with locked(results.plan(begun).with_name("groundwork.lock"), say=print) as lock:
        write_plan(begun, forecast_plan(begun), results, lock)
    auto, given = points()
    assert auto == begun
    assert folder_name(given) != folder_name(auto)
    assert forecast_plan(given).integrator == VERLET

    results.plan(given).parent.mkdir()
    shutil.rmtree(results.plan(auto).parent)
    assert points() == [auto, given]


def test_a_target_that_only_verlet_can_meet_is_not_refused_before_the_stores_are_seen():
    (job,) = row_of(FPUT, Target(current="0.01%")).jobs
    assert job.seconds() > 0
    with pytest.raises(UnreachableError, match=r"give Verlet's step, such as dt: 0\.038"):
        job.length(forecast_plan(job.point))


def test_tight_targets_measure_the_bias_with_the_second_step():
    weights = []
    for target in ("1%", "0.3%", "0.03%"):
        row = row_of(FPUT | {"N": 1024}, Target(current=target))
        plan = new_plan(row.point, expected_findings(row.point), starts_stationary=False, is_solved=False)
        weights.append(plan.length(row.request).weight)
    assert weights[0] == 1
    assert 1 > weights[1] > 0 > weights[2]


@pytest.mark.slow
def test_the_trial_turns_down_a_step_that_would_blow_up(monkeypatch):
    monkeypatch.setattr(fitted, "CORRECTED_PHASE", 2.2)
    monkeypatch.setattr(fitted, "BEST_BIAS", 1)
    point = row_of(FPUT).point
    steps = list(corrected_steps(point))
    assert steps[0] > 0.3
    assert 0.15 < preparation(point)["corrected_step"] < 0.24  # Long runs blow up at 0.25.


@pytest.mark.slow
def test_a_pilot_that_blows_up_goes_on_with_verlet_also_after_a_checkpoint():
    point = row_of(FPUT).point
    prepared = preparation(point) | {"corrected_step": np.array(0.5)}
    pilot, resumed = CurrentPilot(point, prepared), CurrentPilot(point, prepared)
    pilot.advance()
    resumed.restore(pilot.state())
    for each in (pilot, resumed):
        while not each.blocks:
            each.advance()
    assert pilot.findings()["corrected_step"] == 0
    assert pilot.findings() == resumed.findings()


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        FPUT | {"N": 67, "alpha": 1, "masses": [1, 1.7, 0.8], "ends": "free"},
        TYPED | {"N": 64, "bond": "harmonic", "phi4": 1},
    ],
    ids=["uneven fput", "phi4"],
)
def test_the_chosen_step_gives_the_results_of_verlet_at_a_fifth_of_it(keys):
    chain, target = Chain(**keys), {"current": "0.7%"}
    ours = simulate(chain, target_error=target)
    assert ours.corrected_force
    reference = simulate(chain, target_error=target, dt=ours.dt.item() / 5)
    assert not reference.corrected_force
    for name in ("current_corrected", "energy_mean_corrected", "temperature_corrected"):
        scores = (ours[name] - reference[name]) / np.hypot(ours[f"{name}_err"], reference[f"{name}_err"])
        assert np.abs(scores).max() < 4, name
    assert not ours.current_not_flat


@pytest.mark.slow
def test_in_equilibrium_the_true_variables_have_the_exact_temperature_and_energy():
    """The kernel's own velocities are some per cent too cold."""
    result = simulate(Chain(**FPUT | {"N": 64, "T_left": 1, "ends": "free"}), target_error={"current": 1e-3})
    assert result.corrected_force
    assert result.energy_mean_corrected_err < 0.005 * result.energy_mean_continuous
    assert result.max_deviation < 4


@pytest.mark.slow
def test_a_sweep_that_is_killed_and_tightened_equals_one_in_one_go(folder, new_folder):
    def config(percent):
        chains = FPUT | {"N": [16, 150], "target_error": {"current": f"{percent}%"}}
        disorder = chains | {"N": 150, "masses": {"uniform": [0.8, 1.2], "seed": [0, 1]}, "seeds": 1}
        ring = {"N": 32, "phi4": 1, "gamma": 0, "T": 1, "ends": "periodic", "max_lag": 100}
        sweeps = {
            "chains": chains,
            "disorder": disorder,
            "ring": ring | {"target_error": {"conductivity": f"{3 * percent}%"}},
        }
        return NO_DASHBOARD | {"seeds": 2, "checkpoint_seconds": 0.05, "sweeps": sweeps}

    run = folder.configure(config(1)).launch(cores=2)
    folder.wait_for_new_checkpoint(run)
    run.signal(signal.SIGKILL)
    run.wait()
    folder.succeed("--rerun-incomplete", cores=2)
    stores = sorted(folder.results.glob("runs/*/*.zarr"))
    folder.configure(config(0.6)).succeed(cores=2)
    assert sorted(folder.results.glob("runs/*/*.zarr")) == stores
    in_one_go = new_folder()
    in_one_go.configure(config(0.6)).succeed(cores=2)
    assert folder.table_bytes() == in_one_go.table_bytes()

    chains, disorder, ring = (open_sweep(name, results=folder.results) for name in config(1)["sweeps"])
    assert chains.corrected_force.values.tolist() == [False, True]
    assert "0.188 (corrected force)" in folder.table_bytes()["chains.md"].decode()
    assert folder.table_bytes()["chains.csv"].decode().splitlines()[0].endswith(",corrected_force")
    assert disorder.corrected_force.all()
    assert (disorder.disorder_samples == 2).all()
    assert ring.corrected_force.all()
    shown = with_error(ring.conductivity.item(), ring.conductivity_err.item())
    assert shown in folder.start("noisychain", "status").wait().output


def test_chosen_steps_make_one_series_even_where_they_cross_a_given_one():
    chain = Chain(**FPUT).parameters | {"estimator": "direct"}
    steps = [(16, 0.048, True), (16, 0.06, False), (256, 0.188, True), (256, 0.06, False)]
    frame = pd.DataFrame([chain | {"N": N, "dt": dt, "dt_is_chosen": is_chosen} for N, dt, is_chosen in steps])
    assert [group["dt"].tolist() for group in groups_along(frame, ["N"])] == [[0.048, 0.188], [0.06, 0.06]]


@pytest.mark.slow
def test_the_current_of_hot_rotors_scatters_as_linear_response_says():
    """To subtract an estimate of their mean tension, which is 0, would add their free turning to it."""
    chain = Chain(N=32, bond="rotor", gamma=0, bath_gamma=1, T_left=3, T_right=2)
    result = simulate(chain, dt=0.0625, target_error={"current": "4%"})
    in_theory = 2 * chain.mean_square_temperature * result.current
    assert 0.5 < result.time * result.current_err**2 / in_theory < 2
