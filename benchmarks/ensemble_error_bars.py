"""Whether the error bars of `evolve` are right, over many small ensembles whose means are known.

With 24 samples, Student's t has a spread of 1.05, and a skewed quantity has a mean a little below 0.
"""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy

from noisychain import Chain, evolve
from noisychain.report.text_tables import Table

ENSEMBLES = 100
SAMPLES = 24  # A job and a half.
TRUTH_SAMPLES = 9600  # Where no exact value is known. Their own error moves a mean by 0.05.
ISOLATED: dict[str, Any] = {"gamma": 0, "bath_gamma": 0}


def _scores(name: str, truth: float, where: dict[str, Any], ensembles: list[Any]) -> list[str]:
    scores = [((each[name] - truth) / each[f"{name}_err"]).sel(where).item() for each in ensembles]
    mean, spread = np.mean(scores), np.std(scores, ddof=1)
    return [name, f"{truth:.5g}", f"{mean:+.2f} ± {spread / np.sqrt(len(scores)):.2f}", f"{spread:.2f}"]


def _ensembles(chain: Chain, times: Any, start: Any, **keys: Any) -> list[Any]:
    return [evolve(chain, times, start, SAMPLES, seed, **keys) for seed in range(ENSEMBLES)]


def _harmonic_equilibrium() -> Iterator[list[str]]:
    """The modes' energies are independent and exponential, so their shares are uniform on a simplex."""
    chain = Chain(N=16, nu2=0.5, masses=[1, 2], T=0.7, **ISOLATED)
    ensembles = _ensembles(chain, [20], "thermal")
    yield _scores("spectral_entropy", sum(1 / k for k in range(2, chain.N + 1)), {"t": 20}, ensembles)
    yield _scores("upper_share", 0.5, {"t": 20}, ensembles)
    yield _scores("mode_energy", 0.7, {"t": 20, "mode": 3}, ensembles)


def _harmonic_packet() -> Iterator[list[str]]:
    """Three sites have eight choices of signs, and the exact motion of each follows from a matrix exponential."""
    sites, time = 41, 9
    stiffness = 2 * np.eye(sites) - np.eye(sites, k=1) - np.eye(sites, k=-1)
    flow = scipy.linalg.expm(time * np.block([[0 * stiffness, np.eye(sites)], [-stiffness, 0 * stiffness]]))
    signs = 1 - 2 * np.indices((2, 2, 2)).reshape(3, -1)
    q, p = np.split(flow[:, sites + 19 : sites + 22] @ signs * np.sqrt(2 / 3), 2)
    bonds = np.diff(q, axis=0, prepend=0, append=0) ** 2 / 2
    shares, places = p**2 / 2 + (bonds[1:] + bonds[:-1]) / 2, np.arange(sites)
    ensembles = _ensembles(Chain(N=sites, **ISOLATED), [time], {"sites": [20, 22], "energy": 1})
    yield _scores("site_energy", shares[24].mean(), {"t": time, "site": 25}, ensembles)
    yield _scores("second_moment", np.mean(places**2 @ shares - (places @ shares) ** 2), {"t": time}, ensembles)
    yield _scores("participation", np.mean(1 / np.sum(shares**2, axis=0)), {"t": time}, ensembles)


def _fput_equilibrium() -> Iterator[list[str]]:
    """With free ends, the stretches are independent."""
    r = np.linspace(-8, 8, 4001)
    potential = r**2 / 2 + r**4 / 4
    ensembles = _ensembles(Chain(N=16, bond="fput", beta=1, ends="free", T=1, **ISOLATED), [50], "thermal")
    truth = 0.5 + np.average(potential, weights=np.exp(-potential))
    yield _scores("site_energy", truth, {"t": 50, "site": 8}, ensembles)


def _fput_from_low_modes() -> Iterator[list[str]]:
    chain, times = Chain(N=16, bond="fput", beta=1, **ISOLATED), np.geomspace(4, 1000, 13)
    start = {"modes": [1, 3], "energy_density": 0.3}
    ensembles = _ensembles(chain, times, start, lyapunov=True)
    truth = evolve(chain, times, start, TRUTH_SAMPLES, ENSEMBLES, lyapunov=True)
    yield _scores("lyapunov", truth.lyapunov[-1].item(), {"t": times[-1]}, ensembles)
    yield _scores("equipartition_time", truth.equipartition_time.item(), {}, ensembles)


CASES = {
    "harmonic, thermal; exact": _harmonic_equilibrium,
    "harmonic, three sites; exact": _harmonic_packet,
    "FPUT, thermal; quadrature": _fput_equilibrium,
    f"FPUT, low modes; {TRUTH_SAMPLES:,} samples": _fput_from_low_modes,
}


def run() -> Iterator[Table]:
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        rows = [[case, *row] for case, scores in CASES.items() for row in scores()]
    title = f"Standardised errors of {ENSEMBLES} ensembles, of {SAMPLES} samples each"
    yield Table(title, ["chain, start; truth", "variable", "truth", "mean", "spread"], rows)
