"""Runs to a named error of the current: what is accepted, and whether the error bars are right."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from reference import chain_of, raised_flags, rows, z_score

from noisychain import Chain, exact, simulate
from noisychain.basics.errors import UserError
from noisychain.datasets.disorder import add_disorder_averages
from noisychain.experiments.blocks import batched
from noisychain.experiments.conduction import planning
from noisychain.experiments.jobs import folder_name, forecast_plan, new_row
from noisychain.experiments.plans import Length
from noisychain.experiments.targets import Target, as_target
from noisychain.stats.replicas import Result
from noisychain.studies.registry import load_plan

FPUT = Chain(N=16, bond="fput", beta=1, gamma=0.5, bath_gamma=1, T_left=2)


def row_of(chain, seeds=1, **target):
    return new_row(chain, tuple(range(seeds)), {"target_error": Target(**target)})


def forecast(row):
    return forecast_plan(row.point).length(row.request)


@pytest.mark.parametrize(
    ("changes", "target", "message"),
    [
        ({"T_left": 1}, {"current": "1%"}, "no current"),
        ({"T_left": 1}, {"conductivity": 0.1}, "no conductivity"),
        ({"T_left": 1, "bond": "harmonic", "beta": 0}, {"current": "1%"}, "no current"),
        ({}, {"curent": "1%"}, "did you mean 'current'"),
        ({}, {}, "needs s_N, current or conductivity"),
        ({}, {"current": "0%"}, "greater than 0"),
        ({}, {"current": "150%"}, "below 100%"),
        ({}, {"current": "1,5%"}, "decimals with a point"),
        ({}, {"current": "0.001%"}, "lower dt"),
        ({"N": 1_000_000, "T_left": 1.0001}, {"current": "1%"}, "site-steps"),
    ],
)
def test_a_target_that_cannot_be_met_is_refused_at_once(changes, target, message):
    with pytest.raises(ValueError, match=message):
        simulate(FPUT.replace(**changes), target_error=target)


@pytest.mark.slow
def test_a_pilot_refuses_a_share_of_a_current_that_localisation_has_stopped():
    chain = Chain(N=100, gamma=0, bath_gamma=1, nu2=20, masses={"uniform": [0.5, 1.5]})
    with pytest.raises(ValueError, match=r"cannot be met|site-steps"):
        simulate(chain, target_error={"current": "1%"})


def test_all_targets_on_the_current_share_their_stores():
    targets = [{"current": "1%"}, {"current": 1e-4}, {"conductivity": "5%"}]
    assert len({folder_name(row_of(FPUT, **target).point) for target in targets}) == 1


def test_the_second_step_is_run_only_as_the_target_needs():
    weights = [forecast(row_of(FPUT.replace(N=1024, gamma=0.001), current=f"{x}%")).weight for x in (3, 1, 0.5, 0.1)]
    assert weights[:2] == [1, 1]
    assert 0 <= weights[2] < 1
    assert weights[3] < 0


def test_unequal_batches_keep_the_mean_and_give_its_error():
    lengths = np.array([1] * 16 + [2] * 8 + [4] * 3)
    values = np.random.default_rng(0).standard_normal((len(lengths), 20_000)) / np.sqrt(lengths)[:, None]
    batches = batched(values, lengths, 7).reshape(7, -1)
    np.testing.assert_allclose(batches.mean(axis=0), lengths @ values / lengths.sum(), atol=1e-12)
    assert batches.var(axis=0, ddof=1).mean() / 7 * lengths.sum() == pytest.approx(1, abs=0.03)


def test_the_control_variate_keeps_the_exact_current_and_shrinks_its_error():
    chain = Chain(N=24, gamma=0.5, bath_gamma=1, T_left=2, masses=[1, 1.5])
    result = simulate(chain, target_error={"current": "0.2%"})
    assert raised_flags(result) == []
    assert abs(z_score(result, "current_corrected", exact.stationary(chain).current.item())) < 4
    assert result.current_err < 0.6 * result.bond_current_err.min()


@pytest.mark.parametrize(
    "keys",
    [
        {"N": 16, "gamma": 1},
        {"N": 16, "gamma": 0.1, "nu2": 4},
        {"N": 16, "gamma": 0, "bath_gamma": 1},
        {"N": 32, "gamma": 0.05, "model": "self_consistent"},
    ],
)
@pytest.mark.slow
def test_the_papers_chains_meet_a_target_on_the_conductivity(keys):
    result = simulate(Chain(**keys), target_error={"conductivity": "0.5%"}, seeds=16)
    assert 1 < (0.005 * result.conductivity_corrected / result.conductivity_corrected_err) ** 2 < 2


@pytest.mark.slow
@pytest.mark.parametrize("target", [{"s_N": "1%"}, {"s_N": 0.01, "current": "5%"}, {"s_N": 0.1, "conductivity": 0.005}])
def test_each_part_of_a_target_is_met_and_the_tightest_sets_the_length(target):
    result = simulate(FPUT, target_error=target, seeds=8)
    assert raised_flags(result) == []
    shares = result.s_N_corrected_err / result.target_error, result.current_corrected_err / result.current_target_error
    assert 0.6 < np.nanmax(shares) < 1


@pytest.mark.slow
@pytest.mark.parametrize("left", [1, 1.02])
def test_an_absolute_target_needs_no_current(left):
    result = simulate(FPUT.replace(T_left=left), target_error={"current": 2e-4})
    assert raised_flags(result) == []
    assert 1.3e-4 < result.current_corrected_err < 2e-4


@pytest.mark.usefixtures("fresh_plans")
def test_a_missed_target_is_flagged(monkeypatch):
    monkeypatch.setattr("noisychain.experiments.conduction.plan.ConductionPlan.first_length", lambda *_: Length(16))
    with pytest.warns(UserWarning, match="misses target"):
        result = simulate(FPUT, target_error={"current": "0.5%"})
    assert result.extended_by == 16  # Once, and by no more than the largest factor.


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [{"masses": [1, 1.5, 1.2]}, {"model": "exchange", "masses": [1, 2], "ends": "free"}, {"ends": "free", "nu2": 1}],
)
@pytest.mark.usefixtures("fresh_plans")
def test_a_folded_chain_has_the_exact_current_and_profile(keys, monkeypatch):
    batch_method = planning.batch_method

    def in_eight_segments(point, **start):
        method, stride = batch_method(point, **start)
        return replace(method, segments=8), stride

    for module in ("planning", "forecast", "current_pilot"):
        monkeypatch.setattr(f"noisychain.experiments.conduction.{module}.batch_method", in_eight_segments)
    chain = Chain(N=43, gamma=0.3, bath_gamma=1, T_left=3, **keys)
    assert forecast_plan(row_of(chain, current="0.3%").point).schedule.copies == 2
    result = simulate(chain, target_error={"current": "0.3%"}, seeds=4)
    truth = exact.stationary(chain)
    assert raised_flags(result) == []
    assert abs(z_score(result, "current_corrected", truth.current.item())) < 4
    assert np.abs(z_score(result, "temperature_corrected", truth.temperature.values)).max() < 5


@pytest.mark.slow
@pytest.mark.parametrize("row", rows("anharmonic"), ids=lambda row: f"{row['bond']}-{row['ends']}")
def test_error_bars_are_right_and_targets_are_met(row):
    runs = 100
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Some miss their target.
        results = [simulate(chain_of(row), target_error={"current": "2%"}, seed=seed) for seed in range(runs)]
    scores = np.array([z_score(result, "current_corrected", row["current"]) for result in results])
    errors = np.array([result.current_corrected_err.item() for result in results])
    of_reference = np.hypot(row["current_err"], 0.002 * row["current"])  # Its own step may add 0.2 %.
    assert abs(scores.mean()) < 3.5 * np.hypot(1 / np.sqrt(runs), of_reference / errors.mean())
    assert abs(scores.std(ddof=1) - 1) < 3.5 / np.sqrt(2 * runs)
    assert sum(result.misses_target.item() for result in results) <= runs / 10
    assert np.median((0.02 * row["current"] / errors) ** 2) < 2


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("0.02", [0.02]),
        ("{s_N: 0.02}", [0.02]),
        ("2%", [Target(s_N="2%")]),
        ("{current: 1.0 %}", [Target(current="1%")]),
        ("{s_N: 0.01, conductivity: 2%}", [Target(s_N=0.01, conductivity="2%")]),
        ("{current: [2%, 1e-3]}", [Target(current="2%"), Target(current=0.001)]),
        ("[0.1, {current: 5%}]", [0.1, Target(current="5%")]),
        ("{doubling: [0.01, 0.02]}", [0.01, 0.02]),
    ],
)
def test_targets_in_a_config(typed, meant, tmp_path):
    (tmp_path / "config.yaml").write_text(f"target_error: {typed}\nsweeps: {{a: {{N: 8, gamma: 1, phi4: [0, 1]}}}}")
    plan = load_plan([tmp_path / "config.yaml"])
    rows = plan.products["a"].rows
    assert [row.request.target for row in rows] == 2 * [as_target(each) for each in meant]
    assert [row.point.is_batched for row in rows[len(meant) :]] == [isinstance(each, Target) for each in meant]


@pytest.mark.slow
def test_one_of_the_papers_chains_is_folded_where_the_solver_cannot_correct_it():
    chain = Chain(N=700, gamma=0, bath_gamma=1, T_left=2)
    result = simulate(chain, target_error={"current": "2%"})
    assert raised_flags(result) == []
    ballistic = exact.stationary(chain.replace(N=100)).current.item()  # It has long stopped depending on N.
    assert abs(z_score(result, "current_corrected", ballistic)) < 4


def test_a_disorder_average_keeps_the_allowance_that_its_samples_share():
    sample = {"masses": "uniform 1 2", "current": 1, "current_err": 0.03} | Result(1, 0.03, 0.04).named(
        "current_corrected"
    )
    records = [sample | {"masses_seed": seed} for seed in range(100)]
    add_disorder_averages(records)
    assert records[0]["current_average_err"] == pytest.approx(0.04, rel=0.01)


@pytest.mark.slow
def test_slow_modes_lengthen_the_burn_in():
    chain = Chain(N=33, bond="rotor", ends="free", gamma=0, bath_gamma=1, T_left=4, T_right=0.2)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        quick = simulate(chain, target_error={"current": "1.5%"}, seeds=32)
        patient = simulate(chain, time=1e7, seeds=2)
    difference = quick.current_corrected - patient.current_corrected
    assert abs(difference) < 4 * np.hypot(quick.current_corrected_err, patient.current_corrected_err) < 0.005


@pytest.mark.slow
def test_modes_that_never_relax_are_flagged():
    chain = Chain(N=65, gamma=0, bath_gamma=1, T_left=2, masses={"uniform": [0.5, 1.5]})
    with pytest.warns(UserWarning, match="not relaxed"):
        result = simulate(chain.replace(bond="fput", beta=1e-9), target_error={"current": "3%"})
    assert abs(z_score(result, "current_corrected", exact.stationary(chain).current.item())) < 4


def test_any_error_at_all_is_a_target_too():
    assert simulate(FPUT, target_error={"current": 1e300}).current_corrected > 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("target_error: {current:1%}\nsweeps: {a: {}}", "space after each colon"),
        ("target_error: {current: 1%}\nstudies: {a: {kind: fluctuations, grid: {N: 8}}}", "add s_N"),
    ],
)
def test_mistakes_with_targets_in_a_config(text, message, tmp_path):
    (tmp_path / "config.yaml").write_text(f"N: 8\ngamma: 1\nphi4: 1\n{text}")
    with pytest.raises(UserError, match=message):
        load_plan([tmp_path / "config.yaml"])
