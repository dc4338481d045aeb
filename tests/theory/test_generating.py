import numpy as np
import pytest
from scipy.optimize import minimize

from noisychain import theory


@pytest.mark.parametrize("h", [-50, -1, 0.01, 0.1249])
@pytest.mark.parametrize(("left", "right"), [(8, 1), (1, 8), (8, 0)])
def test_a_constant_field_has_a_closed_form(h, left, right):
    expected = np.log(np.log((1 - h * right) / (1 - h * left)) / (h * (left - right)))
    assert theory.generating_function(h, left, right) == pytest.approx(expected, abs=1e-9)
    assert theory.generating_function([h] * 7, left, right) == pytest.approx(expected, abs=1e-9)


def test_it_is_the_legendre_transform_of_the_rate_function():
    h = np.repeat([-1, 0.05, -0.3], 8)

    def cost(log_energy):
        return theory.rate_function(np.exp(log_energy), 8, 1) - np.mean(h * np.exp(log_energy))

    best = minimize(cost, np.zeros(len(h)), options={"gtol": 1e-4})
    assert theory.generating_function(h, 8, 1) == pytest.approx(-best.fun, abs=2e-3)
    assert theory.generating_function(h, 8, 1, long_range=False) != pytest.approx(-best.fun, abs=2e-3)


def test_equal_temperatures_give_the_gibbs_value():
    assert theory.generating_function([0.2, -1], 2, 2) == pytest.approx(-np.log([0.6, 3]).mean())


def test_a_field_that_could_make_the_mean_infinite_is_refused():
    with pytest.raises(ValueError, match="infinite"):
        theory.generating_function([0, 0.2], 8, 1)
