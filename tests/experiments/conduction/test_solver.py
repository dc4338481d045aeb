"""The exact second moments of harmonic chains with masses, free ends and exchange."""

from fractions import Fraction

import numpy as np
import pytest
from reference import chain_of, row_id, rows

from noisychain import Chain, exact
from noisychain.solvers.any_chain.moments import AnyChainMoments
from noisychain.solvers.second_moments import SecondMoments


@pytest.mark.parametrize("row", rows("general_harmonic"), ids=row_id)
def test_matches_the_reference_values(row):
    state = exact.stationary(chain_of(row))
    found = [state.current, *state.temperature[[0, 1, -1]]]
    np.testing.assert_allclose(found, [row[key] for key in ("current", "T_site1", "T_site2", "T_siteN")], rtol=1e-8)


@pytest.mark.parametrize("ends", ["fixed", "free"])
@pytest.mark.parametrize(("friction", "nu2"), [(1, 0), (1, 1), (0.4, 0.3)])
def test_the_ballistic_current_has_its_closed_form(ends, friction, nu2):
    wall = 1 if ends == "fixed" else 0
    centre = 2 * (1 - wall) + wall**2 + (2 + nu2) * friction**2
    swing = 2 * (1 - wall) + 2 * friction**2
    expected = friction * (centre - np.sqrt(centre**2 - swing**2)) / swing**2
    chain = Chain(N=60, gamma=0, bath_gamma=friction, nu2=nu2, ends=ends, T_left=2, T_right=1)
    assert AnyChainMoments(chain).values()["current"] == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("dt", [0, 0.25])
def test_agrees_with_the_solver_for_the_papers_chains(dt):
    chain = Chain(N=20, gamma=0.7, bath_gamma=0.3, nu2=0.2)
    general, special = AnyChainMoments(chain, dt), SecondMoments(chain, dt)
    assert general.conductivity == pytest.approx(special.conductivity, rel=1e-9)
    assert general.gaussian_s == pytest.approx(special.gaussian_s, rel=1e-9)
    np.testing.assert_allclose(general.in_sites(), special.in_sites(), atol=1e-8)


def test_the_steps_bias_under_exchange_is_of_second_order():
    chain = Chain(model="exchange", N=9, gamma=1, masses=[1, 2.5])
    continuous, coarse, fine = (AnyChainMoments(chain, dt).temperature for dt in (0, 0.02, 0.01))
    np.testing.assert_allclose(coarse - continuous, 4 * (fine - continuous), rtol=0.01)


@pytest.mark.parametrize("gamma", [1, 2, 2 * 3**0.5])
def test_critical_damping_is_solved_too(gamma):
    """Three free sites have the frequencies 1 and √3."""
    chain = Chain(N=3, gamma=gamma, ends="free")
    beside = [exact.stationary(Chain(N=3, gamma=gamma + shift, ends="free")).current for shift in (-1e-3, 1e-3)]
    assert exact.stationary(chain).current == pytest.approx(np.mean(beside), rel=1e-6)


@pytest.mark.slow
def test_a_long_chain_under_exchange_conducts_as_the_root_of_its_length():
    short, long = (exact.stationary(Chain(model="exchange", N=N, gamma=1)) for N in (125, 500))
    assert 0.4 < np.log(long.conductivity / short.conductivity) / np.log(4) < 0.5
    assert long.current == pytest.approx(8 - long.temperature[0].item(), rel=1e-6)
    np.testing.assert_allclose(long.temperature + long.temperature[::-1].values, 9, rtol=1e-7)


def rational_temperatures(masses, nu2):
    """The Lyapunov equation of a noiseless chain between baths at 2 and 1, in exact arithmetic."""
    n = len(masses)
    drift = [{n + k: 1 / masses[k]} for k in range(n)]
    drift += [{k: -2 - nu2} | {other: 1 for other in (k - 1, k + 1) if 0 <= other < n} for k in range(n)]
    for k in (0, n - 1):
        drift[n + k][n + k] = -1 / masses[k]
    sources = {(n, n): 4, (2 * n - 1, 2 * n - 1): 2}
    unknowns = [(i, j) for i in range(2 * n) for j in range(i, 2 * n)]
    equations = []
    for i, j in unknowns:
        equation = {"source": Fraction(sources.get((i, j), 0))}
        for row, other in ((i, j), (j, i)):
            for column, value in drift[row].items():
                key = tuple(sorted((column, other)))
                equation[key] = equation.get(key, Fraction(0)) + value
        equations.append(equation)
    solved = {}
    for unknown in unknowns:
        pivot = min((each for each in equations if each.get(unknown)), key=len)
        equations = [each for each in equations if each is not pivot]
        for equation in (*equations, *solved.values()):
            if factor := equation.get(unknown, 0) / pivot[unknown]:
                equation.update({key: equation.get(key, 0) - factor * value for key, value in pivot.items()})
        solved[unknown] = pivot
    return [float(-solved[k, k]["source"] / solved[k, k][k, k] / masses[k - n]) for k in range(n, 2 * n)]


def test_modes_that_hardly_reach_the_baths_get_their_temperatures():
    """The light site's mode has squared amplitudes of about 1e-35 at the ends."""
    masses = [Fraction(each) for each in (900, 800, 1000, Fraction(1, 512), 700, 950, 850)]
    chain = Chain(N=7, gamma=0, bath_gamma=1, nu2=1, T_left=2, T_right=1, masses=[float(each) for each in masses])
    expected = rational_temperatures(masses, 1)
    assert 1.05 < expected[3] < 1.95
    np.testing.assert_allclose(exact.stationary(chain).temperature, expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("keys", "message"),
    [({"bond": "rotor"}, "needs a harmonic chain, and this one has bond rotor"), ({"N": 1001, "ends": "free"}, "1000")],
)
def test_says_what_it_cannot_solve(keys, message):
    with pytest.raises(ValueError, match=message):
        exact.stationary(Chain(**{"N": 5, "gamma": 1} | keys))


def test_a_critically_damped_free_chain_lies_between_its_neighbours():
    chain = Chain(N=64, gamma=2, nu2=1, ends="free", bond="where(site == 60, 0.1, 1)*r^2/2")
    below, at, above = (AnyChainMoments(chain.replace(gamma=gamma)).conductivity for gamma in (1.998, 2, 2.002))
    assert at == pytest.approx((below + above) / 2, rel=2e-6)
