"""Exact values of lattices, against the reference files and against the solvers of plain chains and crystals."""

import numpy as np
import pytest
import scipy
from lattice_cases import heats_of, lattice_of_row, with_everything
from reference import rows

from noisychain import Chain, exact, simulate, summary
from noisychain.model.fields import HEATS

NOISELESS = {"gamma": 0, "bath_gamma": 0.7, "T_left": 2, "T_right": 1}


@pytest.mark.parametrize("row", rows("lattice_harmonic"), ids=range(8))
def test_the_reference_values(row):
    chain = lattice_of_row(row)
    for state in (exact.stationary(chain), summary(simulate(chain, estimator="exact"))):
        heats = heats_of(state)
        assert heats == pytest.approx({name: row[name] for name in heats}, rel=1e-6, abs=1e-12)
        assert state.temperature.sel(site=row["N"] // 2) == pytest.approx(row["T_middle"], rel=1e-6)
        assert ("conductivity" in state) == (len(heats) == 1) == (not row["side_gamma"] and not row["amplitude"])


@pytest.mark.parametrize("dt", [0, 0.2])
@pytest.mark.parametrize(
    ("keys", "as_lattice"),
    [
        ({"model": "exchange", "masses": [1, 2], "ends": "free"}, {"side_T": 1}),
        ({"model": "self_consistent", "bond": "(1 + x) * (r - 1)^2", "nu2": 1}, {"side_T": 1}),
        ({"dim": 2, "width": 2}, {"bond": "r^2/2"}),
        ({"dim": 3, "width": 3, "model": "self_consistent", "nu2": 0.5}, {"bond_across": "r^2/2"}),
    ],
)
def test_it_agrees_with_the_other_solvers(keys, as_lattice, dt):
    plain = Chain(N=7, gamma=0.4, bath_gamma=0.9, **keys)
    lattice = plain.replace(**as_lattice)
    assert lattice.is_lattice > plain.is_lattice
    theirs, ours = (exact.stationary(chain, dt, closure=False) for chain in (plain, lattice))
    names = ["current", "conductivity", "temperature", "energy_mean", "s_gaussian"]
    for name in names + ["covariance_qp"] * (plain.dim == 1):
        np.testing.assert_allclose(ours[name], theirs[name], rtol=1e-7, atol=1e-9, err_msg=name)


def test_the_heats_add_up_and_the_step_has_a_bias_in_dt_squared():
    heats = [[exact.stationary(with_everything(), dt)[name].item() for name in HEATS] for dt in (0, 0.02, 0.04)]
    assert np.abs(heats).min() > 0.01
    np.testing.assert_allclose(np.sum(heats, axis=1), 0, atol=1e-9)
    np.testing.assert_allclose(np.subtract(heats[2], heats[0]) / np.subtract(heats[1], heats[0]), 4, rtol=0.02)


def test_a_constant_force_at_a_free_end_only_stretches_the_chain():
    free = Chain(N=5, gamma=1, ends="fixed-free")
    slack, pulled = (exact.stationary(chain) for chain in (free, free.replace(force="where(site == N, 3, 0)")))
    assert pulled.energy_mean - slack.energy_mean == pytest.approx(5 * 3**2 / 2)
    assert (pulled.heat_left.item(), pulled.power.item()) == pytest.approx((slack.current.item(), 0), abs=1e-9)
    np.testing.assert_allclose(pulled.covariance_qq, slack.covariance_qq, atol=1e-8)


def test_the_reference_transmission():
    table = rows("transmission")
    masses = [float(mass) for mass in table[0]["masses"].split()]
    chain = Chain(N=len(masses), masses=masses, nu2=table[0]["nu2"], gamma=0, bath_gamma=table[0]["bath_gamma"])
    found = exact.transmission(chain, [row["omega"] for row in table])
    assert found == pytest.approx([row["transmission"] for row in table], rel=1e-6)


def test_the_transmission_integrates_to_the_current():
    chain = Chain(N=5, dim=2, width=2, across="free", reach=2, bath_sites=2, masses={"uniform": [1, 2]}, **NOISELESS)
    omega = np.linspace(0, 12, 1501)
    integral = scipy.integrate.simpson(exact.transmission(chain, omega), x=omega)
    assert integral / (2 * np.pi) == pytest.approx(exact.stationary(chain).current.item(), rel=1e-4)


@pytest.mark.parametrize(("ends", "expected"), [("free", 1), ("fixed", 0)])
def test_the_transmission_at_no_frequency(ends, expected):
    assert exact.transmission(Chain(N=9, ends=ends, **NOISELESS), 0) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("changes", "omega", "message"),
    [
        ({"gamma": 1}, 1, "needs gamma 0"),
        ({"phi4": 1}, 1, "needs a harmonic lattice"),
        ({"bath": "andersen"}, 1, "takes no bath andersen"),
        ({"side_gamma": 1, "side_T": 1}, 1, "takes no side_gamma"),
        ({"force": 1}, 1, "takes no force"),
        ({"N": 512, "dim": 2, "width": 512}, 1, "above a transmission's limit"),
        ({}, [1, -1], "omega should"),
        ({}, "fast", "omega should"),
    ],
)
def test_a_transmission_is_refused(changes, omega, message):
    with pytest.raises(ValueError, match=message):
        exact.transmission(Chain(**{"N": 5} | NOISELESS | changes), omega)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"bath": "nose_hoover"}, "no exact value applies to bath nose_hoover"),
        ({"N": 40, "dim": 2, "width": 40, "across": "free"}, "1,600 sites are above the exact solver's limit"),
        ({"force": "sign(sin(t))"}, "smooth in time"),
        ({"N": 60, "reach": 2, "nu2": 5, "masses": {"uniform": [0.2, 5]}}, "misses the baths"),
    ],
)
def test_an_exact_value_is_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        exact.stationary(Chain(**{"N": 5} | NOISELESS | changes))
