import numpy as np
import pytest
import scipy
from reference import harmonic_rings, ring

from noisychain import exact, theory
from noisychain.solvers.ring import HarmonicRing


@pytest.mark.parametrize(("chain", "lags", "expected"), list(harmonic_rings()))
def test_the_correlation_matches_the_reference(chain, lags, expected):
    np.testing.assert_allclose(HarmonicRing(chain).green_kubo(lags)["current_correlation"], expected, rtol=1e-7)


def test_a_flip_ring_has_the_papers_conductivity():
    lags = np.array([0, 1, 30.0])
    found = HarmonicRing(ring(N=512, nu2=0.25, gamma=0.1)).green_kubo(lags)
    assert found["conductivity"] == pytest.approx(theory.conductivity(0.25, 0.1), rel=1e-9)
    np.testing.assert_allclose(found["conductivity_running"], found["conductivity"] * -np.expm1(-0.1 * lags), 1e-8)


def test_collisions_of_unequal_masses_conduct_as_between_baths():
    """This holds the collisions' share, with its two signs, to a solver that knows nothing of it."""
    chain = ring(N=2048, model="exchange", gamma=2, nu2=4, masses=[1, 3])
    currents = [
        exact.stationary(chain.replace(N=N, ends="fixed", T_left=2, T_right=1)).current.item() for N in (100, 200)
    ]
    between_baths = 100 / (1 / currents[1] - 1 / currents[0])
    assert HarmonicRing(chain).green_kubo(np.zeros(1))["conductivity"] == pytest.approx(between_baths, rel=2e-3)


def test_a_ring_that_does_not_repeat_gives_what_a_repeating_one_does():
    lags = np.array([0, 3.0])
    one, other = (
        HarmonicRing(ring(N=6, model="exchange", gamma=1, masses=masses)).green_kubo(lags)
        for masses in ([1, 2], [1, 2, 1, 2, 1, 2 + 1e-9])
    )
    assert "conductivity" not in one  # It would grow with N.
    np.testing.assert_allclose(one["conductivity_running"], other["conductivity_running"], rtol=1e-7)


def test_without_noise_the_correlations_are_bessel_functions():
    found = HarmonicRing(ring(N=48, T=2)).space_time(np.array([5.0]))
    x = np.fft.fftfreq(48, 1 / 48)
    np.testing.assert_allclose(found["momentum_correlation"][0], 2 * scipy.special.jv(2 * x, 10), atol=1e-8)
    squares = [scipy.special.jv(2 * x + shift, 10) ** 2 for shift in (-1, 0, 0, 1)]
    np.testing.assert_allclose(found["energy_correlation"][0], 2 * sum(squares), atol=1e-8)
