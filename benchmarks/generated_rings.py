"""Whether κ holds on seeded, uneven rings, whose true values the runs do not know.

Each ring is harmonic but for a negligible quartic term, so that its run has no exact values. The truth is solved here.
The even-numbered rings served to build the method, and the odd-numbered ones to test it.
"""

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from noisychain import Chain, green_kubo
from noisychain.experiments.registry import flag_text
from noisychain.report.text_tables import Table
from noisychain.solvers.ring import collision_conductivity, event_directions, event_rate

RINGS = 108
_BOND, _ONSITE = "k*r^2/2 + 1e-10*r^4", "u*q^2/2"


class Case(NamedTuple):
    number: int
    family: str
    chain: Chain
    target_error: str
    springs: np.ndarray  # Each on its site's right.
    pins: np.ndarray


class Score(NamedTuple):
    value: float
    """(κ − truth)/error. NaN if κ is withheld."""
    flags: str
    """Those that put the value or its error in doubt."""
    remarks: str
    """The other flags: that a longer ring may have another κ, or that the error is above its target."""


def true_conductivity(chain: Chain, springs: np.ndarray, pins: np.ndarray) -> float:
    """κ of a harmonic ring without sound, by dense algebra in the modes of its mean motion.

    In coordinates z with H = z²/2, the mean motion is dz/dt = B·z, and an event reverses z along d. The time integral X
    of the current's quadratic form solves B·X + X·Bᵀ + 4·rate·Σ d·(dᵀXd)·dᵀ = −F₋, and κ gains 2·tr(F₊·X)/N.
    """
    N, rate, same = chain.N, event_rate(chain), np.eye(chain.N)
    following, zero = np.roll(same, 1, axis=1), 0 * same
    difference, to_velocity = following - same, np.diag(chain.site_masses**-0.5)
    if pins.any():
        root = np.linalg.cholesky(difference.T @ np.diag(springs) @ difference + np.diag(pins)).T
        coupling, to_tension = root @ to_velocity, np.diag(springs) @ difference @ np.linalg.inv(root)
    else:
        to_tension = np.diag(springs**0.5)
        coupling = to_tension @ difference @ to_velocity
    directions = event_directions(chain)
    events = sum(along[:, None] * site for along, site in zip(directions.T, (same, following), strict=False))
    drift = np.block([[zero, coupling], [-coupling.T, -2 * rate * events.T @ events]])

    power = -to_tension.T @ (same + following) @ to_velocity / 4
    of_bonds, flow = np.block([[zero, power], [power.T, zero]]), zero
    if chain.noise.on_pairs:
        hit = following - 2 * directions[:, 1:] * events
        flow = rate * (hit.T @ hit - same) / 2
    of_collisions = np.block([[zero, zero], [zero, flow]])

    rates, modes = np.linalg.eig(drift)
    inverse = np.linalg.inv(modes)
    lifetimes = -1 / (rates[:, None] + rates - 1e-11)  # What is conserved holds none of the current.
    read, fed = events @ modes[N:], events @ inverse[:, N:].T

    def along_events(source: np.ndarray) -> np.ndarray:
        return np.asarray(np.sum(read @ (lifetimes * source) * read, axis=1).real)

    start = inverse @ (of_bonds - of_collisions) @ inverse.T
    feedback = 4 * rate * np.array([along_events(np.outer(each, each)) for each in fed]).T
    given_back = np.linalg.lstsq(same - feedback, along_events(start), rcond=1e-9)[0]
    integral = modes @ (lifetimes * (start + 4 * rate * fed.T * given_back @ fed)) @ modes.T
    return collision_conductivity(chain) + 2 * float(np.sum((of_bonds + of_collisions) * integral.real)) / N


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _profile(rng: np.random.Generator, shape: str, sites: int) -> np.ndarray:
    """Values near 1 round the ring."""
    ratio, site = _log_uniform(rng, 1.5, 5), np.arange(sites)
    layer = np.searchsorted(np.sort(rng.choice(sites, 2 * rng.integers(1, 4), replace=False)), site)
    exponents = {
        "random": rng.uniform(-0.5, 0.5, sites),
        "graded": site / sites - 0.5,
        "layered": layer % 2 - 0.5,
        "alternating": site % 2 - 0.5,
    }
    return np.asarray(ratio ** exponents.get(shape, 0.0 * site))


def _case(number: int) -> Case:
    rng = np.random.default_rng([2011, number])
    family = ("random", "graded", "layered", "weak link", "alternating", "mixed")[number // 2 % 6]
    noise = str(rng.choice(["flip", "flip", "exchange"]))
    gamma = _log_uniform(rng, 0.1, 8)
    sites = 2 * round(_log_uniform(rng, 6, 48 / max(1, gamma) ** 0.5))  # Strong noise needs many more steps.
    shapes = rng.choice(["random", "graded", "layered"], 3) if family == "mixed" else 3 * [family]
    is_uneven = rng.permutation([True, rng.random() < 0.5])
    masses, springs, pins = (
        _profile(rng, shape if is_on else "even", sites)
        for shape, is_on in zip(shapes, [*is_uneven, rng.random() < 0.5], strict=True)
    )
    if family == "weak link":
        springs[rng.integers(sites)] *= _log_uniform(rng, 0.02, 0.4)
    # Collisions alone leave an unpinned ring its sound, and so no κ.
    pins *= _log_uniform(rng, 0.2, 2) * (noise == "exchange" or rng.random() < 0.4)
    by_site = 1 + 1e-12 * (np.arange(sites) % 2)  # All constants vary, so that the rings share three kernels.
    parameters = {"k": (springs * by_site).tolist()} | ({"u": (pins * by_site).tolist()} if pins.any() else {})
    chain = Chain(
        N=sites,
        ends="periodic",
        T=_log_uniform(rng, 0.2, 5),
        model=noise,
        gamma=gamma,
        masses=masses.tolist(),
        bond=_BOND,
        onsite=_ONSITE if pins.any() else "",
        parameters=parameters,
    )
    return Case(number, family, chain, f"{rng.choice([6, 8, 12])}%", springs, pins)


def cases() -> list[Case]:
    return [_case(number) for number in range(RINGS)]


def scores(case: Case) -> dict[str, Score]:
    """By variable."""
    with warnings.catch_warnings(action="ignore"):
        result = green_kubo(case.chain, target_error=case.target_error)
    truth = true_conductivity(case.chain, case.springs, case.pins)
    record = {str(name): each.item() for name, each in result.data_vars.items() if not each.ndim}
    remarks = {name: record.pop(name) for name in ("sound_returns", "misses_target")}
    score = (record["conductivity"] - truth) / record["conductivity_err"]
    return {"conductivity": Score(score, flag_text(record), flag_text(remarks))}


def _row(label: str, found: list[Score]) -> list[str]:
    kept = np.array([score.value for score in found if not score.flags])
    remarked = sum(bool(score.remarks) for score in found)
    figures = [f"{each:.2f}" for each in (kept.mean(), kept.std(ddof=1), np.abs(kept).max())]
    return [label, str(len(found)), str(len(found) - len(kept)), str(remarked), *figures]


def run() -> Iterator[Table]:
    found = [scores(case)["conductivity"] for case in cases()]
    headers = [
        "rings",
        "count",
        "in doubt or withheld",
        "flagged for size or target",
        "mean score",
        "spread",
        "largest",
    ]
    rows = [_row("even-numbered", found[::2]), _row("odd-numbered", found[1::2]), _row("all", found)]
    yield Table("Standardised errors of κ on generated rings, where it is not in doubt", headers, rows)
