"""Seeded, uneven chains between baths, each with true values that its run does not know.

| Family | The truth |
|---|---|
| Twins: harmonic but for a negligible quartic term, so that a run has no exact values | The exact solver, without it |
| Anharmonic chains at one temperature, with wells and natural lengths | Equipartition, and a transfer matrix for H |
| Anharmonic chains, mirrored, shifted by a lattice and in other units | A far longer run of the plain chain |
"""

import warnings
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy

from noisychain import Chain, simulate
from noisychain.experiments.registry import FLAGS
from noisychain.report.text_tables import Table

CHAINS = 200
SITE_STEPS = 1.5e9  # Roughly, for each run.
_LEAST_CONDUCTANCE = 1e-5  # Times N. Below that, even a pilot would take minutes.
_BOND, _ONSITE = "k*(r - a)^2/2 + b*(r - a)^4/4", "u*(q - c)^2/2 + w*(q - c)^4/4"
_OF_THE_PROFILE = {"profile_remembers_start", "profile_not_checked", "not_relaxed"}
Truth = dict[str, tuple[Any, Any]]  # A value and its error, by variable.


class Case(NamedTuple):
    family: str
    chain: Chain
    options: dict[str, Any]
    truth: Callable[[], Truth]


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _uneven(rng: np.random.Generator, sites: int) -> np.ndarray:
    """Values near 1 along the chain: even, random, graded, layered, alternating, or with one defect."""
    ratio, x = _log_uniform(rng, 1.3, 5) ** rng.choice([-1, 1]), np.linspace(0, 1, sites)
    layer = np.searchsorted(np.sort(rng.uniform(0.1, 0.9, rng.integers(1, 5))), x)
    defect = np.where(np.arange(sites) == rng.integers(1, sites - 1), ratio**1.5, 1)
    shapes = [x * 0 + 1, ratio ** rng.uniform(-0.5, 0.5, sites), ratio ** (x - 0.5), ratio ** (layer % 2 - 0.5)]
    shapes += [ratio ** (np.arange(sites) % 2 - 0.5), defect]
    return shapes[rng.choice(6, p=[0.3, 0.2, 0.12, 0.15, 0.08, 0.15])]


def _surroundings(rng: np.random.Generator, sites: int) -> dict[str, Any]:
    return {
        "N": sites,
        "masses": _uneven(rng, sites).tolist(),
        "ends": str(rng.choice(["fixed", "free"])),
        "model": str(rng.choice(["flip", "flip", "exchange"])),
        "gamma": _log_uniform(rng, 1e-3, 3) if rng.random() < 0.75 else 0,
        "bath_gamma": _log_uniform(rng, 0.03, 5),
    }


def _typed(keys: dict[str, Any], **parameters: Any) -> Chain:
    """A chain with the two formulas, or only the bond if u is missing. All vary by site, and so share their kernels."""
    sites = keys["N"]
    jitter = 1 + 1e-12 * np.arange(sites)
    by_site = {name: (values * jitter).tolist() for name, values in parameters.items()}
    return Chain(**keys, bond=_BOND, onsite=_ONSITE if "u" in parameters else "", parameters=by_site)


def _options(rng: np.random.Generator, chain: Chain, conductance: float) -> dict[str, Any]:
    """A time or a target that takes about SITE_STEPS."""
    seeds, time = int(rng.choice([1, 1, 2, 8])), SITE_STEPS * 0.1 / chain.N
    if chain.T_left == chain.T_right or (chain.N < 50 and rng.random() < 0.5):
        return {"time": time / 3 / seeds, "seeds": seeds}
    variance = 3 * chain.mean_square_temperature / conductance / (chain.T_left - chain.T_right) ** 2
    percent = np.clip(100 * np.sqrt(variance / time), 1, 10)
    return {"target_error": {"current": f"{percent:.2g}%"}, "seeds": seeds}


def _twin(rng: np.random.Generator) -> Case | None:
    sites = round(_log_uniform(rng, 8, 300))
    cold = _log_uniform(rng, 0.1, 2)
    temperatures = rng.permutation([cold, cold * _log_uniform(rng, 1.5, 8)])
    keys = _surroundings(rng, sites) | dict(zip(("T_left", "T_right"), map(float, temperatures), strict=True))
    springs = _uneven(rng, sites)
    if rng.random() < 0.2:
        springs[rng.integers(1, sites - 2)] *= _log_uniform(rng, 0.02, 0.3)
    harmonic = {"k": springs, "a": rng.choice([0, 0.3, 1]) * rng.uniform(0.5, 1.5, sites)}
    if is_pinned := rng.random() < 0.4:
        harmonic |= {"u": _log_uniform(rng, 0.05, 2) * _uneven(rng, sites), "c": rng.choice([0, 0.3]) * springs}
    onsite = "u*(q - c)^2/2" if is_pinned else ""
    parameters = {name: values.tolist() for name, values in harmonic.items()}
    exact = simulate(Chain(**keys, bond="k*(r - a)^2/2", onsite=onsite, parameters=parameters), estimator="exact")
    conductance = exact.conductivity.item() / sites
    if not conductance > _LEAST_CONDUCTANCE * sites:
        return None
    chain = _typed(keys, **harmonic, b=1e-10, **({"w": 1e-10} if is_pinned else {}))
    truth = {name: (exact[name].values, 0) for name in ("current", "energy_mean", "temperature")}
    return Case("twin", chain, _options(rng, chain, conductance), lambda: truth)


def _potential_energy(chain: Chain, reach: float) -> float:
    """⟨V⟩ = −d log Z/dβ of a pinned chain, with Z from a transfer matrix."""
    own = {name: values.of_sites(chain.N) for name, values in chain.constants}
    grid = np.linspace(-reach, reach, 241)

    def bond(site: int, r: np.ndarray) -> np.ndarray:
        return np.asarray(
            own["k"][site] * (r - own["a"][site]) ** 2 / 2 + own["b"][site] * (r - own["a"][site]) ** 4 / 4
        )

    def log_z(beta: float) -> float:
        walls, total = chain.ends == "fixed", 0.0
        weights = np.exp(-beta * bond(0, grid) * walls)
        for site in range(chain.N):
            q = grid - own["c"][site]
            weights = weights * np.exp(-beta * (own["u"][site] * q**2 / 2 + own["w"][site] * q**4 / 4))
            total, weights = total + np.log(weights.sum()), weights / weights.sum()
            if site < chain.N - 1:
                weights = weights @ np.exp(-beta * bond(site, grid - grid[:, None]))
        return float(total + np.log(weights @ np.exp(-beta * bond(-1, -grid) * walls)))

    beta = 1 / chain.T_left
    return (log_z(beta * 0.9999) - log_z(beta * 1.0001)) / (2e-4 * beta)


def _at_one_temperature(rng: np.random.Generator) -> Case:
    sites, temperature = round(_log_uniform(rng, 8, 32)), _log_uniform(rng, 0.3, 1.5)
    keys = _surroundings(rng, sites) | {"T": temperature}
    depth = _log_uniform(rng, 1, 30) * temperature  # The barrier between the wells at q = ±1 is a quarter of this.
    wells = {"u": depth * rng.choice([-1, -1, 1]), "w": depth, "c": rng.choice([0, 0.3]) * rng.uniform(-1, 1, sites)}
    bonds = {
        "k": _uneven(rng, sites),
        "a": rng.choice([0, 0.3]) * rng.uniform(0, 1, sites),
        "b": rng.choice([1e-9, 0.3]),
    }
    chain = _typed(keys, **wells, **bonds)

    def truth() -> Truth:
        energy = sites * temperature / 2 + _potential_energy(chain, 4.5)
        return {"current": (0, 0), "energy_mean": (energy, 0), "temperature": (np.full(sites, temperature), 0)}

    return Case("one temperature", chain, _options(rng, chain, 1), truth)


def _transformed(rng: np.random.Generator) -> Case:
    """Lengths scale by `unit`, the chain is mirrored, and site n is moved by n lattice spacings."""
    sites = round(_log_uniform(rng, 8, 24))
    keys = _surroundings(rng, sites) | {"ends": "free", "T_left": _log_uniform(rng, 2, 6), "T_right": 1.0}
    keys["bath_gamma"] = _log_uniform(rng, 0.3, 2)
    k, b, unit, spacing = _uneven(rng, sites), _log_uniform(rng, 0.1, 1), _log_uniform(rng, 0.1, 10), rng.uniform(1, 3)
    pinning = {"u": rng.uniform(-0.3, 0.5), "w": _log_uniform(rng, 0.05, 0.5), "c": 1e-9} if rng.random() < 0.5 else {}
    plain = _typed(keys, k=k, a=1e-9, b=b, **pinning)
    mirrored = keys | {"masses": keys["masses"][::-1], "T_left": unit**2, "T_right": keys["T_left"] * unit**2}
    if pinning:
        pinning |= {"w": pinning["w"] / unit**2, "c": unit * spacing * np.arange(sites)}
    chain = _typed(mirrored, k=np.append(k[-2::-1], 1), a=unit * spacing, b=b / unit**2, **pinning)

    def truth() -> Truth:
        long = simulate(plain, target_error={"current": "0.6%"}, seeds=[100, 101])
        factors = {"current": -(unit**2), "energy_mean": unit**2, "temperature": unit**2}
        found = {name: (long[f"{name}_corrected"].values, long[f"{name}_corrected_err"].values) for name in factors}
        return {
            name: (factors[name] * np.flip(value), unit**2 * np.flip(error)) for name, (value, error) in found.items()
        }

    return Case("transformed", chain, {"target_error": {"current": "3%"}, "seeds": int(rng.choice([1, 2, 8]))}, truth)


def case(number: int) -> Case:
    """Of ten in a row, six are twins. Even and odd numbers get the same families."""
    rng = np.random.default_rng([number, 2011])
    family = [_twin, _twin, _at_one_temperature, _twin, _transformed][number // 2 % 5]
    while not (found := family(rng)):
        pass
    return found


def scores(number: int) -> dict[str, np.ndarray | None]:
    """(result − truth)/error by variable, or None where a flag puts it in doubt."""
    _, chain, options, truth = case(number)
    with warnings.catch_warnings(action="ignore"):
        result, true_values = simulate(chain, **options), truth()
    raised = {name for name in FLAGS if result.get(name, False)} - {"misses_target"}
    return {
        name: None
        if raised - (_OF_THE_PROFILE if name == "current" else set())
        else (result[f"{name}_corrected"].values - value) / np.hypot(result[f"{name}_corrected_err"].values, error)
        for name, (value, error) in true_values.items()
    }


def _row(label: str, found: list[np.ndarray | None]) -> list[str]:
    """Each chain has the same weight, however many sites it has. `allowed` is passed by chance once in 20 times."""
    kept = [np.atleast_1d(each) for each in found if each is not None]
    mean = np.mean([each.mean() for each in kept])
    spread = np.sqrt(np.mean([np.mean((each - mean) ** 2) for each in kept]))
    draws = np.concatenate(kept)
    allowed = scipy.stats.norm.isf(0.05 / 2 / len(draws))
    figures = [f"{each:.2f}" for each in (mean, spread, np.abs(draws).max(), allowed)]
    return [label, str(len(found)), str(len(found) - len(kept)), *figures]


def run() -> Iterator[Table]:
    headers = ["result", "chains", "flagged", "mean score", "spread", "largest", "allowed"]
    for half, first in (("even", 0), ("odd", 1)):
        found = [scores(number) for number in range(first, CHAINS, 2)]
        rows = [_row(name, [each[name] for each in found]) for name in found[0]]
        yield Table(f"Standardised errors on the {half}-numbered generated chains, where not flagged", headers, rows)
