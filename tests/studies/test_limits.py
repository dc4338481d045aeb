"""How limits are judged, on datasets that are built here from real runs."""

import functools
import re

import numpy as np
import pytest

from noisychain import Chain, simulate
from noisychain.datasets.building import stacked_dataset
from noisychain.experiments.paper.long_chains import long_chain_values
from noisychain.experiments.paper.point import PaperPoint
from noisychain.experiments.registry import PARAMETERS
from noisychain.report.claims import claims_frame, claims_tables
from noisychain.report.verdicts import Statement, counted_once
from noisychain.studies.comparisons import by_fit, reciprocal
from noisychain.studies.registry import KINDS, claims_of

solve_once = functools.cache(long_chain_values)


def all_claims(datasets):
    return counted_once([claim for dataset in datasets for claim in claims_of(dataset)])


def study_of(kind, chains, **keys):
    study = KINDS[kind](kind=kind, sweeps="any")
    records = []
    for chain in chains:
        result = simulate(chain, **keys).drop_vars("energy", errors="ignore")
        record = {name: result[name].values for name in [*result.data_vars, *PARAMETERS] if name in result}
        records.append(record | study.extra_variables(PaperPoint(chain=chain), solve_once))
    return stacked_dataset(records).assign_attrs(kind=kind)


@pytest.fixture(scope="module")
def gaussian():
    chains = [Chain(model="self_consistent", N=N, nu2=0.25, gamma=0.5) for N in (8, 16)]
    return study_of("fluctuations", chains, target_error=0.02)


def test_a_true_limit_agrees_even_where_the_simulated_chains_are_far_from_it(gaussian):
    limit, speed, *_ = all_claims([gaussian])
    assert (gaussian.s_N_exact < gaussian.s_local_eq - 0.02).any()
    assert (limit.verdict, speed.verdict) == ("agrees", "agrees")
    assert limit.value == pytest.approx(1.2016, abs=1e-3)


def test_a_wrong_prediction_disagrees(gaussian):
    assert all_claims([gaussian.assign(s_local_eq=gaussian.s_local_eq + 0.03)])[0].verdict == "disagrees"


def test_a_simulation_that_departs_from_the_exact_values_supports_nothing(gaussian):
    claim = all_claims([gaussian.assign(s_N=gaussian.s_N + 0.2)])[0]
    assert (claim.verdict, claim.reason) == ("inconclusive", "the simulation departs from exact values")


def test_a_coarse_step_is_inconclusive(gaussian):
    claim = all_claims([gaussian.assign(step_too_coarse=~gaussian.step_too_coarse)])[0]
    assert (claim.verdict, claim.reason) == ("inconclusive", "the step is too coarse")


def fitted(sizes, values, prediction, error=0.005, is_open=False, **keys):
    records = [PaperPoint(chain=Chain(N=N, **{"nu2": 0.25, "gamma": 1} | keys)).parameters for N in sizes]
    data = np.array(values), np.full(len(sizes), error)
    return by_fit(Statement("", prediction, 0.5, is_open=is_open), stacked_dataset(records), data)


def test_fits():
    sizes = np.array([16, 32, 64])
    assert fitted(sizes, 1 + 2 / sizes, 1).verdict == "agrees"
    assert "χ²/dof = 0.0/1" in fitted(sizes, 1 + 2 / sizes, 1).method
    assert fitted(sizes, 1 + 2 / sizes, 0.9).verdict == "disagrees"
    assert fitted(sizes, 1 + 2 / sizes, 1, is_open=True).verdict == "evidence for"
    assert fitted(sizes, 1 + 2 / sizes, 0.9, is_open=True).verdict == "evidence against"
    assert fitted(sizes, [1.2, 1.0, 1.2], 0).reason == "the fit is poor"
    assert "too small" in fitted(sizes, 1 + 2 / sizes, 0, gamma=0.1).reason
    assert fitted([16, 32, 48, 64], [1.125, 1.0625, 1.0417 + 0.022, 1.031], 1).reason == "the fit is poor"
    assert "too few sizes" in fitted(sizes, [1.097, 1.089, 1.050], 1, nu2=0).reason


def test_a_limit_shows_its_allowance_apart_and_has_no_reciprocal_unless_it_is_clear_of_zero():
    sizes = np.array([16, 32, 64])
    curved = fitted(sizes, 2 + 2 / sizes + 10 / sizes**2, 2)
    assert curved.allowance == pytest.approx(2 - curved.value)
    inverse = reciprocal(curved, 4)
    assert inverse.allowance / inverse.value == pytest.approx(curved.allowance / curved.value)
    (table,) = claims_tables([inverse])
    assert f"is {inverse.standard_error:.2g} and the allowance {inverse.allowance:.2g}." in table.rows[0][-1]
    unbounded = reciprocal(fitted(sizes, 0.01 + 2 / sizes, 100), 1)
    assert np.isnan(unbounded.value)
    assert unbounded.reason == "the data do not bound the limit"


@pytest.fixture(scope="module")
def one_short_chain():
    chains = [Chain(model=model, N=5, nu2=0.25, gamma=1) for model in ("flip", "self_consistent")]
    chains.append(Chain(N=5, nu2=0.25, gamma=1, T_left=5))
    datasets = [study_of(kind, chains, time=4e5) for kind in ("profiles", "fourier", "fluctuations")]
    return claims_frame(all_claims(datasets))


def test_one_size_measures_no_limit_by_simulation(one_short_chain):
    sampled = one_short_chain.query("basis == 'simulation'").dropna(subset="measured")
    assert sampled.claim.tolist() == ["Both models have the same second moments (current ratio)"]
    assert one_short_chain.query("claim.str.startswith('s_N → s_∞')").basis.tolist() == ["closure"]


def test_one_solution_gives_one_row_for_both_models_and_any_temperatures(one_short_chain):
    assert not one_short_chain.query("basis != 'simulation'").duplicated("claim").any()
    (row,) = one_short_chain.query("claim.str.startswith('Fourier')").itertuples()
    assert (row.basis, row.setting) == ("exact", "both models, ν² = 0.25, γ = 1")


def test_floors_and_allowances_are_named_where_they_are_used(one_short_chain):
    solved = one_short_chain.query("basis != 'simulation' and relation == '='")
    is_floor = np.isclose(solved.error, solved.resolution / 100)
    assert is_floor.any()
    assert solved.error_meaning.str.startswith("a floor").tolist() == is_floor.tolist()
    assert solved.error_meaning.str.contains("no standard error").all()
    (method,) = solved.query("basis == 'closure'").method
    assert float(re.search(r"or ([\d.]+) standard errors, and inside an allowance of", method)[1]) > 5


@pytest.mark.slow
def test_plain_trajectories_alone_find_both_limits():
    chains = [Chain(N=N, nu2=0.25, gamma=1) for N in (8, 12, 16, 32)]
    fluctuations = study_of("fluctuations", chains, time=2e7, dt=0.125, estimator="direct")
    # Nothing that a solver gave may enter, other than the size of the step's bias.
    solved = [name for name in fluctuations if re.search("_long|_corrected|closure|^s_N_(exact|continuous)", name)]
    plain = fluctuations.drop_vars(solved)
    s, kappa = all_claims([plain, plain.assign_attrs(kind="fourier")])
    assert [(claim.basis, claim.verdict) for claim in (s, kappa)] == [("simulation", "agrees")] * 2
    assert len(all_claims([plain, plain.isel(point=[0, 1, 3])])) == 1
    assert s.errors_from_rival > 4
    assert "for the step's bias" in kappa.error_meaning
    (as_if_local,) = all_claims([plain.assign(s_N_direct=plain.s_N_direct - 0.2)])
    assert as_if_local.verdict == "disagrees"


def test_the_closure_estimator_is_held_to_the_direct_estimate():
    dataset = study_of("fluctuations", [Chain(N=14, gamma=0.1)], time=4e7)

    def check(dataset):
        return [claim for claim in all_claims([dataset]) if "direct estimate of" in claim.statement.text]

    (claim,) = check(dataset)
    assert (claim.basis, claim.verdict) == ("simulation", "agrees")
    assert claim.value == pytest.approx((dataset.s_N - dataset.s_N_direct).item())
    assert check(dataset.assign(estimator_difference=dataset.estimator_difference + 0.02))[0].verdict == "disagrees"
    assert not check(dataset.assign(estimator_difference_err=10 * dataset.estimator_difference_err))


def test_mirror_images_of_a_field_count_once():
    chains = [Chain(N=N, nu2=0.25, gamma=1) for N in (13, 14)]
    dataset = study_of("generating_function", chains, time=2e4, fields=[-1, 0.1, -0.5])
    share = dataset.log_mgf - dataset.log_mgf_local_eq
    assert (abs(share[:, 0] - share[:, 1]) < 4 * dataset.log_mgf_err[:, :2].sum("field")).all()
    names = [claim.statement.text.partition("h = ")[2] for claim in all_claims([dataset])]
    assert names == ["-1, or its mirror image 0.1", "-0.5"]
