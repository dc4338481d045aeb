import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import rows
from scipy.optimize import minimize
from scipy.special import softmax

from noisychain import theory
from noisychain.model.lattice import cell_centres


@pytest.mark.parametrize("row", rows("rate_function"))
def test_matches_the_reference(row):
    left, right, a, wave = row["T_left"], row["T_right"], row["a"], row["k"] * np.pi

    def profile(q):
        return left + (right - left) * q + a * np.sin(wave * q)

    q = cell_centres(2000)
    slope, curvature = right - left + a * wave * np.cos(wave * q), -a * wave**2 * np.sin(wave * q)
    e = profile(q) - profile(q) ** 2 * curvature / slope**2
    assert theory.rate_function(e, left, right) == pytest.approx(row["V"], rel=1e-5)
    np.testing.assert_allclose(theory.minimising_profile(e, left, right), profile(np.linspace(0, 1, 2001)), rtol=1e-5)


@pytest.mark.parametrize("cells", [1, 2, 7, 500])
@pytest.mark.parametrize("baths", [(1, 8), (8, 1), (2, 2), (1e-3, 1e3)])
def test_vanishes_on_the_linear_profile(cells, baths):
    assert theory.rate_function(theory.linear_profile(*baths, cells), *baths) < 1e-12


def test_tends_to_equilibrium_as_the_temperatures_meet():
    e = 2 + np.sin(7 * cell_centres(100))
    at_equilibrium = theory.equilibrium_rate_function(e, 1.5)
    assert at_equilibrium == pytest.approx(np.mean(e / 1.5 - 1 - np.log(e / 1.5)))
    for gap in (1e-2, 1e-5, -1e-9, 0):
        assert abs(theory.rate_function(e, 1.5, 1.5 + gap) - at_equilibrium) <= abs(gap) + 1e-14


def test_hessian_is_the_inverse_of_the_covariance():
    cells, step = 400, 1e-3
    flat, covariance, q = theory.linear_profile(8, 1, cells), theory.energy_covariance(8, 1, cells), cell_centres(cells)
    for h in (np.ones(cells), np.sin(2 * np.pi * q), q**2):
        second = sum(theory.rate_function(flat + sign * step * h, 8, 1) for sign in (1, -1)) / step**2
        assert second == pytest.approx(h @ np.linalg.solve(covariance, h), rel=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_no_direct_minimisation_finds_lower(seed):
    rng = np.random.default_rng(seed)
    left, right = [(1, 8), (8, 1), (1, 100)][seed % 3]
    e = 4 * np.exp(2 * rng.standard_normal(6)).repeat(4)

    def integral(logits):
        shares = softmax(logits)
        ratio = e / (left + (right - left) * (np.cumsum(shares) - shares / 2))
        return np.mean(ratio - 1 - np.log(ratio) - np.log(shares * len(e)))

    best = min(minimize(integral, 2 * rng.standard_normal(len(e))).fun for _ in range(8))
    assert best - 1e-5 < theory.rate_function(e, left, right) <= best + 1e-12


@given(st.lists(st.floats(-8, 8), min_size=1, max_size=60), st.floats(-4, 4))
def test_mirror_image_has_the_same_rate(log_profile, log_ratio):
    e, right = np.exp(log_profile), np.exp(log_ratio)
    assert theory.rate_function(e, 1, right) == pytest.approx(
        theory.rate_function(e[::-1], right, 1), rel=1e-8, abs=1e-12
    )


@pytest.mark.parametrize("e", [[1, 0, 1], [1, -2], [1, np.nan], [np.inf], [], [[1, 2]]])
def test_refuses_a_bad_profile(e):
    with pytest.raises(ValueError, match="the profile e"):
        theory.rate_function(e, 1, 2)


@pytest.mark.parametrize("total", [2.0, 9.0])
def test_contraction_is_the_minimum_over_profiles(total):
    found = minimize(lambda logits: theory.rate_function(softmax(logits) * 40 * total, 8, 1), np.zeros(40))
    assert theory.total_energy_rate(total, 8, 1) == pytest.approx(found.fun, rel=1e-3)


def test_contraction_has_the_stated_cumulants():
    step = 0.01
    below, centre, above = theory.total_energy_rate(4.5 * (1 + step * np.array([-1, 0, 1])), 8, 1)
    s = theory.s_infinity(8, 1)
    assert centre == pytest.approx(0, abs=1e-12)
    assert (below + above) / step**2 == pytest.approx(1 / s, rel=1e-3)
    assert 3 * (below - above) / step**3 * s**3 == pytest.approx(theory.total_energy_third_cumulant(8, 1), rel=1e-3)
