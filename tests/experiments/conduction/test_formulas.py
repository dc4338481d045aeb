"""Typed chains in the kernel, against NumPy, other simulations and a direct solve."""

import numpy as np
import pytest
import scipy
from reference import chain_of, raised_flags, rows, z_score

from noisychain import Chain, exact, simulate
from noisychain.kernels import elementary
from noisychain.kernels.compiling import kernel
from noisychain.kernels.simd import load, store
from noisychain.kernels.verlet.folding import Layout
from noisychain.kernels.verlet.trajectory import Method, Start, Trajectory

BATHS = {"gamma": 0, "bath_gamma": 1, "T_left": 2}
TYPED = {
    "fput": lambda row: {
        "bond": "r^2/2 + a*r^3/3 + beta*r^4/4",
        "parameters": {"a": row["alpha"], "beta": row["beta"]},
    },
    "harmonic": lambda row: {"bond": "r^2/2", "onsite": "q^4/4"},
    "toda": lambda row: {"bond": "exp(-r) + r - 1"},
    "rotor": lambda row: {"bond": "1 - cos(r)"},
}


@kernel
def _apply_all(x, out):
    for row in range(len(x)):
        vector = load(x, row)
        values = np.exp(vector), np.log(vector), np.sqrt(vector), np.cos(vector), np.tanh(vector), np.cosh(vector)
        for k in range(6):
            store(out, k * len(x) + row, values[k])
        store(out, 6 * len(x) + row, elementary.sinh(vector))


def test_every_function_reaches_single_precision_over_its_range():
    sizes = np.geomspace(1e-30, 1e30, 24_000)
    x = np.append(sizes, -sizes).astype(np.float32).reshape(-1, 16)
    out = np.empty((7, *x.shape), np.float32)
    _apply_all(x, out)
    x = x.astype(float)
    found = dict(zip(["exp", "log", "sqrt", "cos", "tanh", "cosh", "sinh"], out, strict=True))
    is_moderate = np.abs(x) < 87
    for name, where in [
        ("exp", is_moderate),
        ("cosh", is_moderate),
        ("sinh", is_moderate),
        ("tanh", x != 0),
        ("sqrt", x > 0),
    ]:
        np.testing.assert_allclose(found[name][where], getattr(np, name)(x[where]), rtol=7e-7, err_msg=name)
    np.testing.assert_allclose(found["log"][x > 0], np.log(x[x > 0]), rtol=4e-7, atol=1e-9)
    assert np.all((np.abs(found["cos"] - np.cos(x)) < 3e-7 * (1 + np.abs(x)))[np.abs(x) < 1e4])
    assert np.isnan([found["log"][x < 0], found["sqrt"][x < 0]]).all()
    assert not np.isfinite([found["exp"][x > 89], found["cosh"][x > 89]]).any()


CHAINS = {
    "everything": {
        "bond": "k*where(r < 0, r^2, tanh(r)^2 + r^4) + (1 + x)*log(cosh(r)) + abs(r)^2.7",
        "onsite": "u*sqrt(1 + q^2) + sin(q)/5 + q^4 + q^n/9 + max(q, 0)^2.5 + step(-q)*q^2",
        "masses": "1 + x",
        "parameters": {"k": {"uniform": [0.5, 1], "seed": 1}, "u": [1, 0.5, 2], "n": [2, 3]},
        "ends": "fixed-free",
    },
    "Lennard-Jones": {"bond": "4*((s/r)^12 - (s/r)^6)", "parameters": {"s": 3}, "T_left": 0.2, "T_right": 0.1},
    "Frenkel-Kontorova": {"bond": "(r - 1)^2/2", "onsite": "-cos(q)/20", "ends": "free"},
    "pendulums": {"bond": "1 - cos(r)", "onsite": "-cos(q)", "ends": "free-fixed", "T_left": 40},
    "double well": {"bond": "(r - 1)^4/4 - (r - 1)^2/2", "ends": "free-fixed"},
}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=() if name == "everything" else pytest.mark.slow) for name in CHAINS]
)
@pytest.mark.parametrize(("sites", "segments"), [(7, 1), (22, 4)])
def test_steps_and_energies_match_numpy(name, sites, segments):
    chain = Chain(**BATHS | {"N": sites, "bath_gamma": 1e-12} | CHAINS[name])
    dt, potentials, layout = 0.02, chain.potentials, Layout(sites, segments)
    start = Start(np.linspace(chain.T_left, chain.T_right, sites))
    trajectory = Trajectory(chain, dt, 10, start, np.random.SeedSequence(1), Method(segments, tallies=True))
    masses = chain.site_masses[:, None]
    q, v = np.tile(potentials.rest[:, None], layout.copies), layout.sites(trajectory.state.v).T.astype(float)
    trajectory.run(6)
    for _ in range(60):
        change = dt / 2 * potentials.force(q) / masses
        energy = potentials.energy(q) + np.sum(masses * ((v + change) ** 2 - change**2), axis=0) / 2
        v += 2 * change
        q += dt * v
    np.testing.assert_allclose(layout.sites(trajectory.state.v).T, v, atol=3e-4)
    np.testing.assert_allclose(trajectory.energy, energy, rtol=1e-4, atol=1e-4)
    assert np.isfinite(trajectory.summed_current()).all()


@pytest.mark.slow
@pytest.mark.parametrize("row", rows("anharmonic"), ids=lambda row: f"{row['bond']}-{row['ends']}")
def test_typed_twins_match_another_simulation(row):
    chain = chain_of(row, alpha=0, beta=0, phi4=0, **TYPED[row["bond"]](row))
    result = simulate(chain, target_error={"current": "0.5%"})
    assert raised_flags(result) == []
    for name, ours in (("current", result), ("T_site1", result.sel(site=1)), ("T_middle", result.sel(site=8))):
        variable = "current_corrected" if name == "current" else "temperature_corrected"
        error = np.hypot(ours[f"{variable}_err"], row[f"{name}_err"])
        assert abs(ours[variable] - row[name]) < 4 * error + 0.002 * row[name]  # The reference has a step too.


GRADED = {
    "N": 12,
    "masses": "1 + 9*x",
    "bond": "(2 - x)*(r - 0.3)^2/2 + 1",
    "onsite": "u*(q - x)^2/2",
    "ends": "free-fixed",
}
GRADED["parameters"] = {"u": {"uniform": [0, 0.5], "seed": 4}}


def test_a_graded_harmonic_chain_matches_a_direct_lyapunov_solve():
    n = GRADED["N"]
    x = (np.arange(n) + 0.5) / n
    masses, pins = 1 + 9 * x, np.random.default_rng(4).uniform(0, 0.5, n)
    springs, stretch = 2 - np.arange(1, n + 1) / n, np.eye(n, k=1) - np.eye(n)
    stiffness = stretch.T @ np.diag(springs) @ stretch + np.diag(pins)
    friction = np.diag([1, *[0] * (n - 2), 1])
    drift = np.block([[np.zeros((n, n)), np.diag(1 / masses)], [-stiffness, -friction / masses]])
    noise = np.diag([*[0] * n, 2 * 2, *[0] * (n - 2), 2 * 1])
    covariance = scipy.linalg.solve_continuous_lyapunov(drift, -noise)
    temperature = np.diag(covariance)[n:] / masses
    rest = np.linalg.solve(stiffness, stretch.T @ springs * 0.3 + pins * x)
    at_rest = springs @ (stretch @ rest - 0.3) ** 2 / 2 + n + pins @ (rest - x) ** 2 / 2

    state = exact.stationary(Chain(**BATHS | GRADED))
    np.testing.assert_allclose(state.temperature, temperature, rtol=1e-7)
    assert state.current == pytest.approx((2 - temperature[0]) / masses[0], rel=1e-7)
    assert state.energy_mean == pytest.approx(
        at_rest + temperature.sum() / 2 + np.sum(stiffness * covariance[:n, :n]) / 2, rel=1e-7
    )


@pytest.mark.slow
@pytest.mark.parametrize("gamma", [0, 0.3])
def test_a_quadratic_formula_is_checked_against_its_exact_values(gamma):
    result = simulate(Chain(**BATHS | GRADED | {"gamma": gamma}), time=2e6, seeds=4)
    assert "disagrees_with_exact" not in raised_flags(result)
    for name in ("current", "energy_mean"):
        assert abs(z_score(result, name, result[f"{name}_exact"].item())) < 4
    assert result.current_err < 0.03 * result.current


def plain_current(tension, spacing, left, right, sites=6, dt=0.01, copies=2000):
    """A plain loop in double precision. Returns the mean current and its error."""
    rng = np.random.default_rng(0)
    q = np.tile(spacing * np.arange(sites + 2.0)[:, None], copies)
    p = rng.standard_normal((sites, copies)) * np.sqrt(left + right)
    burn_in, steps, summed = 5_000, 20_000, np.zeros(copies)
    pulls = tension(np.diff(q, axis=0))
    for step in range(burn_in + steps):
        p += dt / 2 * np.diff(pulls, axis=0)
        q[1:-1] += dt * p
        pulls = tension(np.diff(q, axis=0))
        p += dt / 2 * np.diff(pulls, axis=0)
        spread = np.sqrt(np.array([[left], [right]]) * -np.expm1(-2 * dt))
        p[[0, -1]] = np.exp(-dt) * p[[0, -1]] + spread * rng.standard_normal((2, copies))
        if step >= burn_in:
            summed -= np.mean(p[1:-1] * (pulls[1:-2] + pulls[2:-1]), axis=0) / 2
    return summed.mean() / steps, summed.std() / steps / np.sqrt(copies)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("bond", "tension", "spacing"),
    [
        ("0.5*(1 - exp(-r))^2", lambda r: np.exp(-r) - np.exp(-2 * r), 0),
        (
            "4*((4/r)^12 - (4/r)^6)",
            lambda r: (24 - 48 * (16 / (r * r)) ** 3) * (16 / (r * r)) ** 3 / r,
            4 * 2 ** (1 / 6),
        ),
    ],
    ids=["Morse", "Lennard-Jones"],
)
def test_morse_and_lennard_jones_chains_match_a_plain_loop(bond, tension, spacing):
    chain = Chain(N=6, bond=bond, gamma=0, bath_gamma=1, T_left=0.4, T_right=0.1)
    result = simulate(chain, target_error={"current": "0.3%"})
    current, error = plain_current(tension, spacing, 0.4, 0.1)
    assert abs(result.current_corrected - current) < 4 * np.hypot(result.current_corrected_err, error) < 0.03 * current
