"""The search for a potential's minimum, which must end neither in a pole nor outside the formula's range."""

import numpy as np
import pytest
from scipy.optimize import brentq

from noisychain import Chain
from noisychain.model.formulas.parsing import parse
from noisychain.model.formulas.pieces import formula_term

BUCKINGHAM = "10549*exp(-r/0.273) - 63.67/r^6"
WELL = brentq(lambda r: 6 * 63.67 / r**7 - 10549 / 0.273 * np.exp(-r / 0.273), 3, 5)
LENGTHS = np.array([1.5, 5, 37.3, 400, -6])


@pytest.mark.parametrize(
    ("text", "minimum"),
    [
        (BUCKINGHAM, WELL),
        ("4*(r^-12 - r^-6)", 2 ** (1 / 6)),
        ("r - log(r)", 1),
        ("-log(1 - (r - a)^2)", LENGTHS),
        ("-log(1 - (r - a)^2) - 4/3*r", LENGTHS + 0.5),
        ("-sqrt(0.01 - (r - a)^2)", LENGTHS),
        ("abs(r - a)", LENGTHS),
        ("-1/r", 0),
        ("-1/(r - a)^2", 0),
        ("log(abs(r - a))", 0),
        ("sqrt(r + 1)", 0),
    ],
)
def test_a_minimum_is_found_or_there_is_none(text, minimum):
    np.testing.assert_allclose(formula_term(parse(text), "r", {"a": LENGTHS}, 5).minima, minimum, atol=1e-9)


def test_a_pole_behind_a_barrier_does_not_hold_a_free_end():
    with pytest.raises(ValueError, match=r"can break at an energy of 0\.011"):
        Chain(N=5, gamma=1, T=0.001, ends="free", bond=BUCKINGHAM)
    assert Chain(N=5, gamma=1, T=0.001, bond=BUCKINGHAM).potentials.start[-1] == pytest.approx(6 * WELL)


def test_a_rings_stretches_stay_out_of_such_a_pole():
    ring = Chain(N=5, gamma=1, T=0.001, ends="periodic", pressure=0.01, bond=BUCKINGHAM)
    stretches, chances = ring.potentials.typical_stretches.table()
    assert -np.sum(chances * ring.potentials.bond.tension(stretches)) == pytest.approx(0, abs=1e-5)
    assert np.sum(chances * stretches) == pytest.approx(WELL, abs=0.2)
