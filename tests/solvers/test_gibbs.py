"""Draws from the Gibbs state, against dense transfer matrices and against changes that keep the physics."""

import numpy as np
import pytest

from noisychain import Chain
from noisychain.model.resting_shape import has_one_well, potential_energy, resting_shape, stretches
from noisychain.solvers.gibbs import transfer
from noisychain.solvers.gibbs.base import NotDrawnError
from noisychain.solvers.gibbs.states import gibbs_state

DOUBLE_WELL = "k*(q^2-1)^2/4"
WASHBOARD = "K/(2*pi)^2*(1-cos(2*pi*q))"
SPRING = "(r-a)^2/2"
RANDOM = {"uniform": [0, 2], "seed": 1}


def chain_of(**keys):
    return Chain(**keys, gamma=1)


def drawn(chain, copies=2000):
    temperature = np.linspace(chain.T_left, chain.T_right, chain.N)
    return gibbs_state(chain, temperature).draw(copies, np.random.default_rng(1))


def assert_mean(samples, right):
    error = samples.std(axis=-1, ddof=1) / np.sqrt(samples.shape[-1])
    assert np.all(np.abs(samples.mean(axis=-1) - right) < 4 * error)


def by_matrices(chain, bond, site, q):
    """⟨ΣV + ΣU⟩ and each ⟨r²⟩, from dense matrices on the grid q. `bond(k, r)` is that on the left of site k."""
    n, r = chain.N, q[None] - q[:, None]
    of_sites = np.linspace(chain.T_left, chain.T_right, n)
    of_bonds = np.concatenate([of_sites[:1], (of_sites[1:] + of_sites[:-1]) / 2, of_sites[-1:]])

    def log_z(scale=0, probe=(None, 0)):
        def weight(k, r):
            return np.exp(-bond(k, r) * (1 / of_bonds[k] + scale) + (probe[0] == k) * probe[1] * r**2)

        has_walls = chain.ends == "fixed"
        product = weight(0, r) if chain.is_ring else weight(0, q[None]) if has_walls else np.ones((1, len(q)))
        for k in range(n):
            product = (product @ weight(k, r) if k else product) * np.exp(-site(k, q) * (1 / of_sites[k] + scale))
        return np.log(np.trace(product) if chain.is_ring else np.sum(product * (weight(n, -q) if has_walls else 1)))

    squares = [(log_z(probe=(k, 1e-5)) - log_z(probe=(k, -1e-5))) / 2e-5 for k in (1, n // 2, n - 1)]
    return (log_z(-1e-5) - log_z(1e-5)) / 2e-5, squares


def assert_as_by_matrices(chain, bond, site, grid):
    energy, squares = by_matrices(chain, bond, site, grid)
    q = drawn(chain)
    assert_mean(potential_energy(chain, q), energy)
    assert_mean(stretches(chain, q)[[1, chain.N // 2, chain.N - 1]] ** 2, squares)


@pytest.mark.parametrize("ends", ["fixed", "free", "periodic"])
def test_uneven_double_wells_have_their_kinks(ends):
    hot = {"T": 0.5} if ends == "periodic" else {"T_left": 0.6, "T_right": 0.4}
    depths = {"uniform": [10, 30], "seed": 2}
    chain = chain_of(N=12, ends=ends, onsite=DOUBLE_WELL + " + x*q/4", parameters={"k": depths}, **hot)
    k, x = np.random.default_rng(2).uniform(10, 30, 12), (np.arange(12) + 0.5) / 12

    def site(n, q):
        return k[n] * (q**2 - 1) ** 2 / 4 + x[n] * q / 4

    assert_as_by_matrices(chain, lambda n, r: r**2 / 2, site, np.linspace(-2, 2, 90))


@pytest.mark.parametrize("ends", ["fixed", "periodic"])
def test_kinks_in_periodic_wells_add_up_to_the_length(ends):
    chain = chain_of(N=10, ends=ends, T=0.15, bond=SPRING, onsite=WASHBOARD, parameters={"a": 0.4, "K": 10})

    def site(n, q):
        """One site of a ring is kept within a period, or the ring could be anywhere."""
        return 5 * (np.sin(np.pi * q) / np.pi) ** 2 + 1e3 * (chain.is_ring and n == 0) * (np.abs(q) > 0.5)

    assert_as_by_matrices(chain, lambda n, r: (r - 0.4) ** 2 / 2, site, (np.arange(-60, 60) + 0.5) / 15)


@pytest.mark.parametrize("nu2", [0, 0.3])
def test_bonds_with_two_wells_share_the_length(nu2):
    chain = chain_of(N=6, T=0.15, bond="(r^2-1)^2 + r^3/10", nu2=nu2)

    def bond(n, r):
        return (r**2 - 1) ** 2 + r**3 / 10

    assert_as_by_matrices(chain, bond, lambda n, q: nu2 * q**2 / 2, np.linspace(-5, 5, 201))


def test_rotors_in_a_field_are_angles():
    chain = chain_of(N=8, ends="periodic", T=0.7, bond="1-cos(r)", onsite="1-cos(2*q)")
    grid = np.arange(48) * 2 * np.pi / 48
    energy, _ = by_matrices(chain, lambda n, r: 1 - np.cos(r), lambda n, q: 1 - np.cos(2 * q), grid)
    assert_mean(potential_energy(chain, drawn(chain)), energy)


def test_a_ring_too_large_to_keep_its_sums_draws_alike(monkeypatch):
    monkeypatch.setattr(transfer, "MOST_ENTRIES", 8000)
    chain = chain_of(N=12, ends="periodic", T=0.5, onsite=DOUBLE_WELL, parameters={"k": 19})
    assert_as_by_matrices(chain, lambda n, r: r**2 / 2, lambda n, q: 19 * (q**2 - 1) ** 2 / 4, np.linspace(-2, 2, 90))


@pytest.mark.parametrize("ends", ["free", "fixed-free", "free-fixed"])
def test_natural_lengths_of_whole_periods_change_nothing(ends):
    keys = {"N": 64, "ends": ends, "T_left": 0.1, "T_right": 0.05, "bond": SPRING, "onsite": WASHBOARD}
    twin, chain = (chain_of(**keys, parameters={"a": a, "K": 10}) for a in (0, 2))
    plain, stretched = drawn(twin), drawn(chain)[:, ::-1]
    assert_mean(potential_energy(chain, stretched) - potential_energy(twin, plain), 0)
    assert_mean(np.diff(stretched, axis=0).mean(axis=0), 2)


def test_a_uniform_tension_changes_nothing_along_a_gradient():
    keys = {"N": 16, "T_left": 0.4, "T_right": 0.1, "onsite": "(1-exp(-q^2))/20"}
    q = drawn(chain_of(**keys, bond="r^2/2 + 3*r"))
    assert_mean(q, 0)


def test_a_cold_chain_finds_wells_that_are_far_from_where_it_rests():
    """The field prefers one well on the left and the other on the right, and the kink between costs some 1,000 T."""
    chain = chain_of(N=16, ends="free", T=0.002, onsite=DOUBLE_WELL + " + 3*(x-1/2)*q", parameters={"k": 20})
    assert np.all(np.repeat([1, -1], 8) == np.sign(drawn(chain, 8)).T)


@pytest.mark.parametrize("pinning", [{}, {"phi4": 1}])
def test_the_resting_shape_feels_no_force(pinning):
    chain = chain_of(N=200, T=0.01, bond=SPRING + " + (r-a)^4/4", parameters={"a": RANDOM}, **pinning)
    assert has_one_well(chain)
    assert np.abs(chain.potentials.force(chain.potentials.rest)).max() > 1
    assert np.abs(chain.potentials.force(resting_shape(chain))).max() < 1e-3


def test_a_pulled_bond_is_drawn_before_its_barrier_unless_it_would_cross_it():
    cold = chain_of(N=16, T=0.002, bond="(1-exp(-r-0.1))^2")
    above_rest = potential_energy(cold, drawn(cold)) - potential_energy(cold, resting_shape(cold))
    assert above_rest.mean() == pytest.approx(16 * 0.002 / 2, rel=0.05)  # Equipartition, but for the anharmonicity.
    with pytest.raises(NotDrawnError, match="would break"):
        drawn(chain_of(N=16, T=0.05, bond="(1-exp(-r-0.6))^2"))


@pytest.mark.parametrize("keys", [{"onsite": "q^2*(q-2)^2"}, {"bond": "r^2*(r-2)^2", "ends": "free"}])
def test_a_narrow_well_far_away_is_not_overlooked(keys):
    with pytest.raises(NotDrawnError, match="thermal widths"):
        drawn(chain_of(N=64, T=2e-6, **keys))
