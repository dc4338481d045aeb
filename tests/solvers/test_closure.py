"""The closure and its cumulant terms, without sampling."""

import numpy as np
import pytest
from reference import chain_of, row_id, rows

from noisychain import Chain, exact
from noisychain.experiments.paper.corrections import estimator_bias
from noisychain.experiments.paper.plan import plan_of
from noisychain.experiments.paper.point import PaperPoint
from noisychain.solvers.closure import Closure
from noisychain.solvers.cumulant_terms import cumulant_terms
from noisychain.solvers.fourth_moments import FourthMoments
from noisychain.solvers.second_moments import SecondMoments

SHORT_CHAINS = [
    Chain(N=8, gamma=1),
    Chain(N=8, nu2=0.25, gamma=0.1),
    Chain(N=7, nu2=1, gamma=0.3, bath_gamma=1.2),
    Chain(N=6, nu2=0.5, gamma=1, bath_gamma=0.1, T_left=1, T_right=3),
    Chain(N=4, nu2=0.25, gamma=1, dim=2, width=3),
    Chain(N=5, gamma=0.5, dim=2, width=2),
    Chain(N=3, gamma=1, bath_gamma=0.5, dim=3, width=2),
]


@pytest.mark.slow
@pytest.mark.parametrize("row", rows("closure"), ids=lambda row: f"{row_id(row)}-dt{row['dt']}")
def test_closure_matches_the_reference(row):
    assert exact.stationary(chain_of(row), row["dt"]).s_N_closure == pytest.approx(row["s_N_closure"], abs=5e-5)


@pytest.mark.parametrize("dt", [0, 0.2])
@pytest.mark.parametrize("shape", [{"N": 40}, {"N": 9, "dim": 2, "width": 6}, {"N": 5, "dim": 3, "width": 4}], ids=str)
def test_closure_is_exact_at_equal_temperatures(shape, dt):
    chain = Chain(gamma=0.4, bath_gamma=1.5, T_left=3, T_right=3, **shape)
    assert Closure(SecondMoments(chain, dt)).s == pytest.approx(1, abs=1e-6)


def linear_functions(terms, chain):
    """Each term's p and u at each site of its layer, as coefficients on (q, p)."""
    for term, momentum in enumerate(terms.momenta):
        entries = slice(terms.starts[term], terms.starts[term + 1])
        for across in range(chain.cross_section):
            u = np.zeros((2, chain.sites))
            u[:, terms.layer_starts[entries] + terms.shifted[terms.shifts[entries], across]] = terms.coefficients[
                entries
            ].T
            yield term, np.eye(2 * chain.sites)[momentum + across], u.ravel()


@pytest.mark.parametrize("chain", SHORT_CHAINS, ids=lambda chain: row_id(chain.model_dump()))
def test_closure_and_terms_add_up_to_the_exact_fourth_moments(chain):
    moments = SecondMoments(chain, 0.25)
    fourth, terms = FourthMoments(moments, effort=20), cumulant_terms(moments)
    covariance = moments.full_matrix() / chain.mean_temperature
    cumulant = 0
    for term, p, u in linear_functions(terms, chain):
        np.testing.assert_allclose(
            terms.moments[term], [p @ covariance @ p, u @ covariance @ u, p @ covariance @ u], atol=1e-9
        )
        cumulant += fourth.cumulant(p, u) / chain.sites / chain.mean_temperature**2
    point = PaperPoint(chain=chain, dt=0.25)
    bound = estimator_bias(point, plan_of(point).bias, terms, cumulant)
    assert abs(terms.closure + cumulant - fourth.s) < bound < 1e-4
    assert 0 < fourth.s - terms.closure < 0.5 / chain.sites


def test_only_a_noisy_flip_chain_has_a_closure():
    assert "s_N_closure" not in exact.stationary(Chain(model="self_consistent", N=20, gamma=1))
    assert "s_N_closure" not in exact.stationary(Chain(N=20, gamma=1), closure=False)
