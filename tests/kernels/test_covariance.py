"""The compiled step of the covariance against plain NumPy."""

import numpy as np
import pytest

from noisychain import Chain
from noisychain.kernels.draws import NEXT_MASK
from noisychain.kernels.stencil import setup
from noisychain.kernels.stencil.covariance import advance_histories, position_covariances
from noisychain.model import lattice
from noisychain.solvers.second_moments import SecondMoments

DT = 0.25


def twin_step(chain, covariance, state):
    """A(DCD + S)Aᵀ on (q, p), for each history, with the flips that the kernel has just used."""
    sites, across = chain.sites, chain.cross_section
    stiffness, one = lattice.stiffness_matrix(chain), np.eye(sites)
    kick = np.block([[one, 0 * one], [-DT / 2 * stiffness, one]])
    verlet = kick @ np.block([[one, DT * one], [0 * one, one]]) @ kick
    masks = state.masks[: state.counters[NEXT_MASK]][-(sites - 2 * across) :]
    decay = np.exp(-chain.bath_gamma * DT)
    factors, noise = np.ones((16, 2 * sites)), np.zeros(2 * sites)
    factors[:, sites:] = decay
    factors[:, sites + across : -across] = 1 - 2 * (masks.astype(int) >> np.arange(16)[:, None] & 1)
    noise[sites : sites + across], noise[-across:] = chain.T_left, chain.T_right
    after_noise = factors[:, :, None] * covariance * factors[:, None, :] + np.diag(noise * (1 - decay**2))
    return verlet @ after_noise @ verlet.T


@pytest.mark.parametrize(("tolerance", "accuracy"), [(1, 2e-3), (0, 1e-10)], ids=["single", "double"])
@pytest.mark.parametrize(
    "shape", [{"N": 3}, {"N": 9}, {"N": 4, "dim": 2, "width": 2}, {"N": 4, "dim": 3, "width": 3}], ids=str
)
def test_steps_match_numpy(shape, tolerance, accuracy, monkeypatch):
    monkeypatch.setattr(setup, "ROUNDING_TOLERANCE", tolerance)
    chain = Chain(nu2=0.25, gamma=1.5, bath_gamma=0.7, **shape)
    one = np.eye(chain.sites)
    to_positions = np.block([[one, 0 * one], [one - DT**2 / 2 * lattice.stiffness_matrix(chain), -DT * one]])
    covariance = SecondMoments(chain, DT).full_matrix()
    coefficients = setup.coefficients(chain, DT, np.linspace(chain.T_left, chain.T_right, chain.N))
    start = to_positions @ covariance @ to_positions.T
    state, scratch = setup.initial_histories(coefficients, start, np.random.SeedSequence(1))
    for _ in range(101):
        advance_histories(coefficients, state, scratch, 1)
        covariance = twin_step(chain, covariance, state)
    expected = to_positions @ covariance @ to_positions.T
    assert expected.std(axis=0).max() > 0.1
    np.testing.assert_allclose(position_covariances(coefficients, state), expected, atol=accuracy)
