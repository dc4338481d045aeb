"""A formula has one reading, however it is spelt, and wherever along the chain it is read."""

from pathlib import Path

import numpy as np
import pytest
from ruamel.yaml import YAML

from noisychain import Chain, exact
from noisychain.model.formulas.parsing import parse

R = np.linspace(-1.3, 1.1, 9)


def chain(**keys):
    return Chain(**{"N": 8, "gamma": 1, "T_left": 2} | keys)


@pytest.mark.parametrize(
    ("pasted", "plain"),
    [
        ("r²/2 – r³/3 + r⁻¹²", "r^2/2 - r^3/3 + r^-12"),
        ("V(𝑟) = ½·k×(𝑟 − r₀)^{2};", "1/2*k*(r - r0)^2"),
        ("0.5d0*r**2 + 1.D-2*dexp(r) + 0.25_dp*k1_dp + k1d0", "0.5*r^2 + 0.01*exp(r) + 0.25*k1_dp + k1d0"),
        ("0.5.*r.^2 ./ k + 2.^r", "0.5*r^2/k + 2^r"),
        ("np.exp(-r) + math.cos(np.pi*r) + np.maximum(r, 0)", "exp(-r) + cos(pi*r) + max(r, 0)"),
        ("(1 - Exp[-r])^2 + If[r < 0, 1*^-2, 0]", "(1 - exp(-r))^2 + where(r < 0, 0.01, 0)"),
        ("pow(r - 1, 2) + ln(r) + √(2*π)", "(r - 1)^2 + log(r) + sqrt(2*pi)"),
        ("|r|^3 + |r - 1|*|r|", "abs(r)^3 + abs(r - 1)*abs(r)"),
        ("(r ≤ 0)*r^4", "where(r <= 0, 1, 0)*r^4"),
        ("ϵ*r^2 + lambda*r^4", "ε*r**2+lambda*r**4"),
    ],
)
def test_a_pasted_formula_is_its_plain_twin(pasted, plain):
    assert parse(pasted).text == parse(plain).text == parse(parse(pasted).text).text


@pytest.mark.parametrize(
    "text", ["1/2 r^2", "2r", "cos²(r)", "e⁻ʳ", r"\frac{r^2}{2}", "Log[2, r]", "r^2 = 1", "√r²(1)"]
)
def test_a_spelling_without_one_meaning_is_refused(text):
    with pytest.raises(ValueError, match=r"cannot|not a|takes one|needs an argument"):
        parse(text)


@pytest.mark.parametrize("name", ["atan", "arcsinh", "log2", "sech", "erf"])
def test_a_missing_function_is_not_taken_for_a_slip(name):
    with pytest.raises(ValueError, match="not a function that formulas have; they have exp"):
        parse(f"{name}(r)")


@pytest.mark.parametrize(
    ("bond", "parameters", "potential"),
    [
        ("r^2 + step(-r)*r^4 + sign(r)*r^3/9", {}, R**2 + (R < 0) * R**4 + abs(R) ** 3 / 9),
        ("max(0, -r)^2.5 + min(-r, 0)^4", {}, np.maximum(0, -R) ** 2.5 + np.maximum(0, R) ** 4),
        ("step*r^2 + min*max(r, 0)^2 + Pi*r^4", {"step": 2, "min": 3}, 2 * R**2 + 3 * R.clip(0) ** 2 + np.pi * R**4),
        ("site*r^2 + Pi*r^4", {"site": 2, "Pi": 3}, 2 * R**2 + 3 * R**4),
        ("β*r² + lambda*r⁴ + ϵ", {"β": 2, "lambda": 3, "ϵ": 1}, 2 * R**2 + 3 * R**4 + 1),
        ("r^n/n", {"n": [2, 4]}, [R**n / n for n in (2, 2, 4, 2, 4, 2, 4, 2, 4)]),
        ("r^4 + r^n", {"n": [2, 3]}, [R**4 + R**n for n in (2, 2, 3, 2, 3, 2, 3, 2, 3)]),
        ("where(a > 0, (exp(-a*r) + a*r - 1)/a^2, r^2/2)", {"a": 0}, R**2 / 2),
        (
            "where(a > 0, (exp(-a*r) + a*r - 1)/a^2, r^2/2 + a*r)",
            {"a": [0, 1]},
            [np.exp(-R) + R - 1 if a else R**2 / 2 for a in (0, 0, 1, 0, 1, 0, 1, 0, 1)],
        ),
    ],
)
def test_a_sound_formula_has_numpys_values_and_their_slope(bond, parameters, potential):
    term, r = chain(bond=bond, parameters=parameters).potentials.bond, np.tile(R, (9, 1))
    np.testing.assert_allclose(term.potential(r), potential + 0 * r, atol=1e-12)
    np.testing.assert_allclose(term.tension(r), (term.potential(r + 1e-6) - term.potential(r - 1e-6)) / 2e-6, atol=1e-7)


def test_a_branch_needs_a_value_where_it_is_taken():
    with pytest.raises(ValueError, match="divides by 0"):
        chain(bond="where(a < 2, r^2/a, r^2)", parameters={"a": [0, 1, 2]})


@pytest.mark.parametrize(
    "kink", ["sqrt((r - 0.1)^2)", "sqrt((r - 0.1)^2 + 0)", "sqrt(2*(r - 0.1)^2)", "((r - 0.1)^2)^0.5", "max(r, 0.1)"]
)
def test_a_kink_is_never_harmonic(kink):
    kinked = chain(bond=f"r^2/2 + 2*{kink}")
    assert not kinked.is_harmonic
    assert "jumps at r = 0.1" in kinked.likely_mistake


def test_site_counts_from_1_and_a_bond_has_that_on_its_left():
    keys = {"N": 4, "bond": "where(site == N/2, 9, 1 + site)*r^2/2", "onsite": "where(site != N, site, 0)*q^2/2"}
    line = chain(**keys, masses="site/N")
    assert line.potentials.springs.tolist() == [1, 2, 9, 4, 5]
    assert line.potentials.pins.tolist() == [1, 2, 3, 0]
    assert line.site_masses.tolist() == [0.25, 0.5, 0.75, 1]
    assert line.likely_mistake is None
    assert line.replace(ends="periodic", T=1).potentials.springs.tolist() == [5, 2, 9, 4, 5]


@pytest.mark.parametrize("test", ["x == 0.5", "r == 0", "site == N/3"])
def test_only_whole_numbers_are_compared_for_equality(test):
    with pytest.raises(ValueError, match="compare whole numbers"):
        chain(bond=f"where({test}, 1, 2)*r^2")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"N": 7, "bond": "where(x < 0.5, 1, where(x > 0.5, 1, 0.05))*r^2"}, "no bond takes the value 0.05"),
        ({"bond": "where(site == 0, 3, 1)*r^2", "ends": "free-fixed"}, "no bond takes the value 3"),
        ({"onsite": "where(0.5 < x < 0.55, 2, 1)*q^2"}, "no site takes the value 2"),
        ({"masses": "where(site == 9, 2, 1)"}, "no site takes the value 2"),
        ({"N": 4, "bond": "k*r^2", "parameters": {"k": [1, 2, 3, 4, 5]}}, "k has 5 values"),
        ({"N": 4, "bond": "k*r^2", "parameters": {"k": [1, 2, 3, 4]}, "ends": "fixed-free"}, "k has 4 values"),
    ],
)
def test_a_value_that_nothing_takes_is_warned_of(keys, words):
    assert words in chain(**keys).likely_mistake
    with pytest.warns(UserWarning, match=words):
        exact.stationary(chain(**keys))


def test_the_remedy_gives_each_bond_its_value():
    mended = chain(N=4, bond="where(site == 0, first, k)*r^2/2", parameters={"first": 1, "k": [2, 3, 4, 5]})
    assert mended.potentials.springs.tolist() == [1, 2, 3, 4, 5]
    assert mended.likely_mistake is None


@pytest.mark.parametrize("sites", [3, 4, 20, 21])
def test_the_diodes_weak_link_joins_its_two_segments_at_any_size(sites):
    grid = YAML().load(Path(__file__).parents[2] / "examples" / "diode.yaml")["studies"]["diode"]["grid"]
    diode = Chain(**dict(grid) | {"N": sites, "parameters": {"soft": 0.3, "joint": 0.1}})
    springs, pins = diode.potentials.curvatures
    stiff, soft = sites // 2, sites - sites // 2
    np.testing.assert_allclose(springs, [1] * stiff + [0.1] + [0.3] * soft)
    np.testing.assert_allclose(pins, [5] * stiff + [1.5] * soft)
    assert diode.likely_mistake is None
