"""How limits are judged, on datasets that are built here from real runs."""

import numpy as np
import pytest

from noisychain import Chain, simulate
from noisychain.exact.long_chains import long_chain_values
from noisychain.formats.variables import PARAMETERS, stacked_dataset
from noisychain.report.comparisons import Statement, by_fit
from noisychain.studies.registry import KINDS, all_claims
from noisychain.subjects.point import Point


def study_of(kind, chains, **keys):
    study = KINDS[kind](kind=kind, sweeps="any")
    records = []
    for chain in chains:
        result = simulate(chain, **keys).drop_vars("energy", errors="ignore")
        record = {name: result[name].values for name in [*result.data_vars, *PARAMETERS] if name in result}
        records.append(record | study.extra_variables(Point(chain=chain), long_chain_values))
    return stacked_dataset(records).assign_attrs(kind=kind)


@pytest.fixture(scope="module")
def gaussian():
    chains = [Chain(model="self_consistent", N=N, nu2=0.25, gamma=0.5) for N in (8, 16)]
    return study_of("fluctuations", chains, target_error=0.02)


def test_a_true_limit_agrees_even_where_the_simulated_chains_are_far_from_it(gaussian):
    limit, speed, *_ = all_claims([gaussian])
    assert (gaussian.s_N_exact < gaussian.s_local_eq - 0.02).any()
    assert (limit.verdict, speed.verdict) == ("agrees", "agrees")
    assert limit.measured == pytest.approx(1.2016, abs=1e-3)


def test_a_wrong_prediction_disagrees(gaussian):
    assert all_claims([gaussian.assign(s_local_eq=gaussian.s_local_eq + 0.03)])[0].verdict == "disagrees"


def test_a_simulation_that_departs_from_the_exact_values_supports_nothing(gaussian):
    claim = all_claims([gaussian.assign(s_N=gaussian.s_N + 0.2)])[0]
    assert (claim.verdict, claim.reason) == ("inconclusive", "the simulation departs from exact values")


def test_a_coarse_step_is_inconclusive(gaussian):
    claim = all_claims([gaussian.assign(step_too_coarse=~gaussian.step_too_coarse)])[0]
    assert (claim.verdict, claim.reason) == ("inconclusive", "the step is too coarse")


def fitted(sizes, values, prediction, error=0.005, is_open=False, **keys):
    records = [Point(chain=Chain(N=N, **{"nu2": 0.25, "gamma": 1} | keys)).parameters for N in sizes]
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
    assert "too few sizes" in fitted(sizes, [1.097, 1.089, 1.050], 1, nu2=0).reason
