"""Formulas as data: how they are read, named and refused, and that their forces follow from them."""

import contextlib
import os
import random

import numpy as np
import pytest

from noisychain import Chain
from noisychain.experiments.conduction.point import ConductionPoint
from noisychain.experiments.jobs import folder_name
from noisychain.model.formulas.evaluation import evaluate
from noisychain.model.formulas.parsing import FUNCTIONS, parse
from noisychain.model.formulas.pieces import formula_term

MORSE = {"bond": "D*(1 - exp(-a*r))**2", "parameters": {"D": 0.5, "a": 1}}
FUZZ_CASES = int(os.environ.get("FUZZ_CASES", 150))


def chain(**keys):
    return Chain(**{"N": 8, "gamma": 0, "bath_gamma": 1, "T_left": 2} | keys)


def name(**keys):
    return folder_name(ConductionPoint(chain=chain(**keys)))


def test_spacing_does_not_change_a_stores_name_and_the_meaning_does():
    same = {"bond": " D * ( 1.0 - exp((-a) * r) ) ^ 2\n", "parameters": {"a": 1.0, "D": "0.5"}}
    assert name(**same) == name(**MORSE)
    others = [
        MORSE | {"bond": "D*(1 - exp(a*r))**2"},
        MORSE | {"parameters": {"D": 0.5, "a": 1.001}},
        MORSE | {"parameters": {"D": 0.5, "a": [1, 1.1]}},
        MORSE | {"onsite": "q**2"},
        MORSE | {"masses": "1 + x"},
    ]
    assert len({name(**keys) for keys in [MORSE, *others]}) == 6
    assert "*" not in name(**MORSE)


def test_a_file_of_values_names_its_store_by_its_numbers(tmp_path):
    file = tmp_path / "shifts.txt"
    keys = {"onsite": "(q - s)**2", "parameters": {"s": {"file": file}}}
    values = [0.3, -0.2, 0.0, 1.5, -4.25, 0.1, 0.7, 0.2]
    file.write_text("\n".join(map(str, values)))
    assert name(**keys) == name(**keys | {"parameters": {"s": values}})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (MORSE | {"parameters": {"D": 1, "aa": 1}}, "unknown name 'a'.*did you mean 'aa'"),
        (MORSE | {"parameters": {"D": 1, "a": 1, "b": 1}}, "no formula uses the parameter b"),
        (MORSE | {"parameters": {"D": 1, "a": "nan"}}, "a should be a finite number"),
        (MORSE | {"ends": "free"}, "can break at an energy of 0.5"),
        (MORSE | {"ends": "fixed-free"}, "can break"),
        ({"bond": "expp(r)"}, "did you mean 'exp'"),
        ({"bond": "q**2"}, "a bond depends on the stretch r"),
        ({"bond": "2r"}, "each product with a"),
        ({"bond": "0,5*r**2"}, "decimals with a point"),
        ({"bond": "r**2" + " + r**2" * 200}, "limit of 500 characters"),
        ({"bond": "+".join(["r"] * 100)}, "limit of 150"),
        ({"bond": "-" * 60 + "r"}, "nested deeper"),
        ({"bond": "r**2/2 + r**3/100"}, "unbounded below at very negative r"),
        ({"bond": "-log(1 + r**2)"}, "unbounded below"),
        ({"onsite": "0.01*q - cos(q)", "ends": "free"}, "onsite .*unbounded below"),
        ({"bond": "r**2/2 + b*r**4", "parameters": {"b": [1, 1, 1, -1e-3]}}, "unbounded below"),
        ({"bond": "where(r < 0.5, 2*r**2, r**2)"}, "jumps, or has a pole, at r = 0.5"),
        ({"bond": "where(r*exp(0.5) < 0.3, 2, 1) + r^4"}, "jumps, or has a pole, at r = 0.182"),
        ({"bond": "r**2 + sqrt(r + 1)"}, "no value beyond r = -1"),
        ({"bond": "r**9**9**9"}, "no finite value"),
        ({"bond": "r**2/k", "parameters": {"k": 0}}, "divides by 0"),
        ({"bond": "exp(-r) + r", "T_left": 1e-12, "T_right": 0}, "single precision"),
        ({"onsite": "-exp(-q**2)", "ends": "free"}, "lets the chain go"),
        ({"bond": "gamma*r**2", "parameters": {"gamma": 1}}, "name of one of the chain's keys"),
        ({"bond": "r**2 + beta*r**4", "beta": 1}, "under parameters"),
        ({"masses": "x - 0.5"}, "at site 1"),
        ({"T": 1}, "either T"),
        ({"bond": "r^2/2 - 0.1/abs(r - 2)"}, "pole at r = 2"),
        ({"bond": "r^2 - 0.001/(r - 1)^2"}, "pole at r = 1"),
        ({"bond": "r^2 + 1/(r - 3)"}, "pole at r = 3"),
        ({"bond": "4*(r^-12 - r^-6)", "nu2": 1, "N": 32}, "write r \\+ 1.122"),
        ({"bond": "del*r^4"}, "another name"),
    ],
)
def test_a_mistake_is_named(keys, message):
    with pytest.raises(ValueError, match=message):
        chain(**keys)


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os')",
        "r.real",
        "(lambda: r)",
        "[r][0]",
        "r if r else r",
        "(a := r)",
        "exp(x=r)",
        "eval(r)",
        "True*r",
        "1j*r",
        "exp(*r)",
        "r < 1",
        "r//2",
    ],
)
def test_nothing_but_arithmetic_is_read(text):
    with pytest.raises(ValueError, match=r"cannot|not a|takes one"):
        parse(text)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"bond": "200*(1 - exp(-r))**2", "ends": "free"}, "can break"),
        ({"bond": "50*(r - 3)**2"}, "far from the bond's minimum"),
        ({"onsite": "(abs(q) - 1)**2"}, "jumps at q = 0"),
        ({"onsite": "k*q**2", "parameters": {"k": {"uniform": [1, 2]}}, "masses": {"uniform": [1, 2]}}, "same seed"),
    ],
)
def test_what_is_allowed_but_seldom_meant_gets_a_warning(keys, words):
    assert words in chain(**keys).likely_mistake
    assert chain(**MORSE).likely_mistake is None


@pytest.mark.parametrize(
    ("keys", "is_harmonic"),
    [
        ({"onsite": "1 - cos(2*pi*q)", "T_left": 5}, False),
        ({"onsite": "where(x < 0.5, 0, q^2)", "ends": "free"}, True),
        ({"onsite": "u*q^2", "parameters": {"u": 0}, "ends": "free"}, True),
        ({"onsite": "0.1*q", "ends": "fixed-free"}, True),
        ({"bond": "r^2/2 + b*r^4", "parameters": {"b": 0}}, True),
        ({"bond": "x*r^2"}, True),
        ({"bond": "where(r < 2^(1/6), 4*(r^-12 - r^-6) + 1, 0)"}, False),
        ({"bond": "abs(r)^(2 + 2*x)"}, False),
        ({"bond": "(r^2)^1.25 + r^100"}, False),
        ({"bond": "abs(" * 18 + "r" + " - 1)" * 18}, False),
    ],
)
def test_unusual_but_sound_potentials_are_taken(keys, is_harmonic):
    assert ConductionPoint(chain=chain(**keys)).chain.is_harmonic == is_harmonic


def test_replace_keeps_the_parameters_that_are_still_used():
    assert dict(chain(**MORSE).replace(parameters={"a": 2}).constants) == {"D": 0.5, "a": 2}
    assert chain(**MORSE).replace(bond="harmonic") == chain()


def test_positions_and_parameters_along_the_chain():
    graded = chain(
        N=4,
        masses="1 + 8*x",
        bond="(x + k)*r**2/2",
        onsite="u*q**2/2",
        parameters={"k": [1, 2], "u": {"uniform": [1, 2], "seed": 3}},
    )
    np.testing.assert_allclose(graded.site_masses, [2, 4, 6, 8])
    np.testing.assert_allclose(graded.potentials.springs, np.array([0, 0.25, 0.5, 0.75, 1]) + np.array([1, 1, 2, 1, 2]))
    np.testing.assert_allclose(graded.potentials.pins, np.random.default_rng(3).uniform(1, 2, 4))


def test_t_sets_both_temperatures():
    assert Chain(N=4, gamma=1, T=3) == Chain(N=4, gamma=1, T_left=3, T_right=3) == Chain(N=4, gamma=1).replace(T=3)


def test_all_samples_of_a_disorder_get_one_step():
    def step(seed):
        keys = {"N": 4, "bond": "k*r**2", "parameters": {"k": {"uniform": [0.1, 20], "seed": seed}}}
        return ConductionPoint(chain=chain(**keys)).dt

    assert len({step(seed) for seed in range(20)}) == 1


def random_formula(rng, depth):
    if depth == 0 or rng.random() < 0.15:
        return rng.choice(["r", "r", "r", "x", "a", "0", "1", "2", "0.5", "3", "64", "1e30", "pi"])
    one, other = random_formula(rng, depth - 1), random_formula(rng, depth - 1)
    kind = rng.choice([*"+-*/^+*", "minus", *FUNCTIONS])
    if kind in ("min", "max"):
        return f"{kind}({one}, {other})"
    if kind == "where":
        return f"where({one} {rng.choice(['<', '>='])} 0.3, {other}, {random_formula(rng, depth - 1)})"
    return f"-({one})" if kind == "minus" else f"{kind}({one})" if kind in FUNCTIONS else f"({one}){kind}({other})"


def test_the_pieces_of_random_formulas_are_their_values_and_slopes():
    rng = random.Random(0)
    r = np.tile(np.linspace(0.11, 1.37, 9), (3, 1))
    values = {"a": 1.7, "x": np.array([0.21, 0.52, 0.83])}
    compared = 0
    for _ in range(FUZZ_CASES):
        try:
            formula = parse(random_formula(rng, rng.randint(1, 4)))
            term = formula_term(formula, "r", values, 3)
        except ValueError:
            continue
        lower, here, upper = (
            evaluate(formula.tree, {"a": 1.7, "x": values["x"][:, None], "r": r + by}) + 0 * r
            for by in (-1e-6, 0, 1e-6)
        )
        with np.errstate(all="ignore"):
            slope = (upper - lower) / 2e-6
            is_tame = (np.abs(here) < 1e3) & (np.abs(slope) < 1e2) & ("e+30" not in formula.text)
        is_tame &= np.isfinite(term.tension(r) + term.potential(r))
        np.testing.assert_allclose(term.potential(r)[is_tame], here[is_tame], 1e-7, 1e-7, err_msg=formula.text)
        np.testing.assert_allclose(term.tension(r)[is_tame], slope[is_tame], 1e-3, 1e-4, err_msg=formula.text)
        compared += is_tame.all()
    assert compared > FUZZ_CASES / 2


@pytest.mark.filterwarnings("error")
def test_any_text_gives_a_chain_or_a_value_error():
    rng = random.Random(1)
    for _ in range(FUZZ_CASES):
        text = list(random_formula(rng, rng.randint(1, 6)) + rng.choice(["", " + r^4"]))
        for _ in range(rng.choice([0, 0, 0, 1, 3])):
            text.insert(
                rng.randrange(len(text)),
                rng.choice(["(", ")", ",", "**", "_", "=", ".", "e", "\0", "é", " in ", "9" * 400]),
            )
        text = "".join(text)
        with contextlib.suppress(ValueError):
            parameters = {"a": 1.7} if "a" in parse(text).names else {}
            point = ConductionPoint(chain=chain(bond=text, parameters=parameters, ends=rng.choice(["fixed", "free"])))
            assert 0 < point.dt <= 0.25, text
            assert parse(point.chain.bond).text == point.chain.bond
