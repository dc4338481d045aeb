"""What a ring takes, and its Gibbs state."""

import numpy as np
import pytest
import scipy
from reference import ring

from noisychain import Chain, exact, green_kubo, simulate, space_time_correlations, trajectory
from noisychain.model.gibbs_stretches import GibbsStretches


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"bath_gamma": 1}, "no bath_gamma"),
        ({"model": "self_consistent", "gamma": 1}, "self_consistent"),
        ({"dim": 2, "width": 4}, "dim 2 is not supported with ends periodic"),
        ({"nu2": 1, "pressure": 1}, "pinned ring takes no pressure"),
        ({"bond": "rotor", "pressure": 1}, "angles"),
        ({"bond": "1 - cos(r)", "pressure": 1}, "angles"),
        ({"bond": "toda", "alpha": 1, "pressure": -1}, "no Gibbs state"),
        ({"bond": "(1 - exp(-r))^2"}, "at the pressure 0: has no Gibbs state"),
        ({"bond": "fput", "alpha": 1}, "unbounded"),
        ({"bond": "r^-12 - 2*r^-6", "nu2": 1}, "add up to 0"),
        ({"onsite": "-exp(-q^2)"}, "lets the chain go"),
        ({"pressure": 1e6}, "single precision"),
        ({"ends": "free", "gamma": 1, "pressure": 1}, "pressure needs ends periodic"),
    ],
)
def test_what_makes_no_sense_is_refused_by_name(keys, message):
    with pytest.raises(ValueError, match=message):
        ring(**keys)


def test_a_ring_has_one_temperature():
    with pytest.raises(ValueError, match="one temperature T"):
        Chain(N=8, gamma=1, ends="periodic")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: simulate(ring(), time=1), "green_kubo"),
        (lambda: exact.stationary(ring()), "green_kubo"),
        (lambda: trajectory(ring(), [1]), "periodic"),
        (lambda: green_kubo(Chain(N=8, gamma=1), time=1), "periodic"),
        (lambda: green_kubo(ring()), "either time or target_error"),
        (lambda: green_kubo(ring(), target_error={"current": "1%"}), "no current"),
        (lambda: green_kubo(ring(), target_error={"s_N": 0.1}), "no s_N"),
        (lambda: green_kubo(ring(), target_error=1e-12), "limit"),
        (lambda: green_kubo(ring(), max_lag=1e9, time=1), "max_lag must be at most"),
        (lambda: green_kubo(ring(), time=1, dt=1.5), "stability"),
        (lambda: space_time_correlations(ring(), [], 1), "times"),
        (lambda: space_time_correlations(ring(), [1, np.pi], 1), "whole multiples"),
        (lambda: space_time_correlations(ring(), [1], 1, dt=0.3), "whole multiples of dt"),
        (lambda: space_time_correlations(ring(N=10**5), range(100), 1), "fewer times"),
    ],
)
def test_each_function_refuses_what_is_not_for_it(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_closing_a_ring_drops_the_baths_and_opening_it_the_pressure():
    closed = Chain(N=32, gamma=0.5, bath_gamma=1).replace(ends="periodic", T=1.5, pressure=1)
    assert closed == ring(gamma=0.5, pressure=1)
    assert closed.replace(ends="fixed") == Chain(N=32, gamma=0.5, T=1.5)


def draws(chain, copies):
    return GibbsStretches(chain.potentials.bond, chain.T_left, chain.period).draw(
        (chain.N, copies), np.random.default_rng(0)
    )


@pytest.mark.parametrize(
    ("keys", "potential", "limits"),
    [
        ({"bond": "toda", "alpha": 2, "pressure": -0.4}, lambda r: np.exp(-2 * r) / 4 + r / 10, (-4, 400)),
        ({"bond": "rotor"}, lambda r: -np.cos(r), (-np.pi, np.pi)),
        ({"bond": "r^-12 - 2*r^-6", "pressure": 0.05, "T": 0.2}, lambda r: r**-12 - 2 * r**-6 + r / 20, (0.5, 150)),
        ({"bond": "(r^2 - 1)^2", "pressure": 0.01, "T": 0.02}, lambda r: (r**2 - 1) ** 2 + r / 100, (-2, 2)),
    ],
)
def test_stretches_follow_their_weight(keys, potential, limits):
    chain = ring(**keys)
    r = np.linspace(*limits, 400_001)
    cumulative = np.cumsum(np.exp(-potential(r) / chain.T_left))
    test = scipy.stats.kstest(draws(chain, 10_000).ravel(), lambda x: np.interp(x, r, cumulative / cumulative[-1]))
    assert test.pvalue > 0.001


def test_each_bond_has_its_own_weight_and_the_last_closes_the_ring():
    chain = ring(N=4, bond="k*(1 + x)*r^2/2", parameters={"k": [1, 2, 3, 4]}, pressure=1)
    springs = np.array([4 * 2, 1 * 1.25, 2 * 1.5, 3 * 1.75])  # On each site's left.
    found = draws(chain, 40_000)
    assert np.all(np.abs(found.mean(axis=1) + 1 / springs) < 4 * np.sqrt(1.5 / springs / 40_000))
    np.testing.assert_allclose(found.var(axis=1), 1.5 / springs, rtol=4 * np.sqrt(2 / 40_000))
