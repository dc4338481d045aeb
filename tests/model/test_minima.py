"""The search for a potential's minimum, which must end neither in a pole nor outside the formula's range."""

import numpy as np
import pytest
from scipy.optimize import brentq

from noisychain import Chain
from noisychain.experiments.starts import energy_flag
from noisychain.model.formulas.parsing import parse
from noisychain.model.formulas.pieces import formula_term
from noisychain.model.resting_shape import resting_shape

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


@pytest.mark.parametrize("bond", ["sinh(r)/r", "r/tanh(r)", "sqrt(r^4 + r^2)"])
def test_a_ring_may_rest_where_its_formula_is_0_over_0(bond):
    assert abs(Chain(N=8, gamma=1, T=0.2, ends="periodic", bond=bond).potentials.bond.minima).max() < 1e-8


@pytest.mark.parametrize("bond", ["r^2.5", "r*log(r)"])
def test_a_formula_that_ends_at_0_is_refused_for_that(bond):
    with pytest.raises(ValueError, match="has no value beyond"):
        Chain(N=8, gamma=1, bond=bond)


def test_a_chain_does_not_rest_on_top_of_a_barrier():
    chain = Chain(N=16, gamma=1, T=1e-5, ends="free", onsite="(q^2 - 1)^2")
    np.testing.assert_allclose(resting_shape(chain), 1, atol=1e-4)


@pytest.mark.parametrize(("temperature", "is_flagged"), [(1e-4, False), (1e-6, True)])
def test_an_old_store_is_flagged_only_where_rounding_harms_its_energy(temperature, is_flagged):
    chain = Chain(N=8, gamma=1, T=temperature, bond="1 - cos(r)")
    assert chain.potentials.energy_kept_apart is not None
    assert energy_flag(chain, keeps_energy_apart=False) == {"energy_rounded": is_flagged}
