import math

import pytest
from reference import rows

from noisychain import theory


@pytest.mark.parametrize("row", rows("conductivity"))
def test_conductivity(row):
    assert theory.conductivity(row["nu2"], row["gamma"], dim=row["dim"]) == pytest.approx(row["kappa"], rel=1e-8)


def test_noiseless_conductivity_is_infinite():
    assert theory.conductivity(0, 0) == math.inf


@pytest.mark.parametrize(("left", "right"), [(8, 1), (1, 5), (3, 3)])
def test_limits_of_s(left, right):
    printed_formula = (4 * left * right + 5 / 3 * (right - left) ** 2) / (left + right) ** 2
    assert theory.s_infinity(left, right) == pytest.approx(printed_formula)
    for long_range, limit in ((True, theory.s_infinity), (False, theory.s_local_equilibrium)):
        covariance = theory.energy_covariance(left, right, 5, long_range=long_range)
        assert covariance.mean() / ((left + right) / 2) ** 2 == pytest.approx(limit(left, right))


@pytest.mark.parametrize(
    ("function", "arguments", "named"),
    [
        (theory.conductivity, (-1, 1), "nu2"),
        (theory.conductivity, (0, math.nan), "gamma"),
        (theory.conductivity, (0, 1, 4), "dim"),
        (theory.s_infinity, (-1, 1), "T_left"),
    ],
)
def test_bad_arguments(function, arguments, named):
    with pytest.raises(ValueError, match=named):
        function(*arguments)
