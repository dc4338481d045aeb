"""The key `observe`: its spelling, what is refused, and its averages in summaries, stores and figures."""

import numpy as np
import pytest
from lattice_cases import lattice_of_row
from reference import rows, z_score

from noisychain import Chain, exact, figure, simulate, summary

HARMONIC = {"N": 6, "gamma": 0, "bath_gamma": 1, "nu2": 1, "masses": [1, 2], "T_left": 2, "T_right": 1}


def test_each_spelling_gives_one_chain():
    chain = Chain(N=5, gamma=1, observe={"pair": "p * p[ +1 ]", "back": "k*r[−1]^2*q[0]"}, parameters={"k": 2})
    assert chain.observe == "back: k*r[-1]**2*q; pair: p*p[1]"
    assert chain.replace(N=6) == Chain(N=6, gamma=1, observe=chain.observe, parameters={"k": 2})


def test_a_parameter_keeps_its_meaning():
    chain = Chain(N=5, gamma=1, masses=[1, 2], observe={"a": "m * p"}, parameters={"m": 3})
    assert set(chain.lattice.observer.term.own.ravel()) == {3}


@pytest.mark.parametrize(
    ("observe", "keys", "message"),
    [
        ("p^4", {}, "should be a mapping"),
        ({"a b": "p"}, {}, "cannot be a name"),
        ({"a": 3}, {}, "a should be a formula"),
        ({"a": "v^2"}, {}, "observe a: unknown name 'v'"),
        ({"a": "p[0.5]"}, {}, "whole number in square brackets"),
        ({"a": "p[1] p"}, {}, "a: cannot be read"),
        ({"a": "m[5]"}, {}, "no site has all the neighbours that a needs"),
        ({"a": "p"}, {"ends": "periodic", "T": 1}, "observe is not supported with ends periodic"),
        ({"current": "p"}, {}, "the observable current has the name of"),
        ({"a_err": "p"}, {}, "the observable a_err has the name of"),
        ({"k": "k*p"}, {"parameters": {"k": 1}}, "the observable k has the name of"),
    ],
)
def test_what_makes_no_sense_is_refused(observe, keys, message):
    with pytest.raises(ValueError, match=message):
        simulate(Chain(N=5, gamma=1, observe=observe, **keys), time=1)


def test_the_exact_estimator_has_no_observables():
    with pytest.raises(ValueError, match="observe is not supported with estimator exact"):
        simulate(Chain(N=5, gamma=1, observe={"a": "p"}), estimator="exact")


@pytest.mark.slow
@pytest.mark.parametrize("length", [{"time": 3e5}, {"target_error": {"current": "2%"}}], ids=["time", "target"])
def test_a_plain_gaussian_chain_has_its_exact_averages(length):
    observe = {"p4": "p^4", "stretch": "r^2", "pair": "p*p[1]", "flow": "-tension*p/m", "undefined": "log(q)"}
    best = summary(simulate(Chain(observe=observe, **HARMONIC), **length))
    known = exact.stationary(Chain(**HARMONIC))
    pp, qq = (np.pad(known[f"covariance_{name}"].values.squeeze(), (0, 1)) for name in ("pp", "qq"))
    expected = {
        "p4": 3 * np.diag(pp)[:-1] ** 2,
        "stretch": np.diag(qq)[:-1] + np.diag(qq)[1:] - 2 * np.diag(qq, 1),
        "pair": np.diag(pp, 1),
        "flow": np.append(np.full(5, known.current.item()), 0),
    }
    for name, values in expected.items():
        assert np.all(abs(best[name] - values) <= 4 * best[f"{name}_err"]), name
    assert np.all(best.p4_err < 0.03 * best.p4)
    assert abs(z_score(best, "current", known.current.item())) < 4
    assert "undefined" not in best
    assert figure(best, "p4").axes[0].get_ylabel() == "p4"


@pytest.mark.slow
def test_an_fput_ladder_has_the_averages_of_a_plain_simulation():
    """Its rungs are lopsided, so the two legs differ. The reference's stretch is that of the first."""
    row = rows("lattice_anharmonic")[0]
    chain = lattice_of_row(row).replace(observe={"p4": "p^4", "stretch": "where(y < 0.5, 2*r, 0)"})
    best = summary(simulate(chain, time=1e6))
    for name, site, key in (("p4", row["N"] // 2, "p4_middle"), ("stretch", 1, "r_first")):
        at_site = best.sel(site=site)
        assert abs(at_site[name] - row[key]) < 4 * np.hypot(at_site[f"{name}_err"], row[f"{key}_err"])


@pytest.mark.slow
def test_the_positions_of_a_free_chain_count_from_its_middle_site():
    result = summary(simulate(Chain(N=8, gamma=1, T=1, ends="free", observe={"q2": "q^2"}), time=1e5))
    assert np.all(np.abs(result.q2 - np.abs(np.arange(8) - 4)) <= 4 * result.q2_err)


def test_the_exact_solver_says_that_it_leaves_observables_out():
    with pytest.warns(UserWarning, match="observe is left out"):
        exact.stationary(Chain(**HARMONIC, observe={"p4": "p^4"}))
