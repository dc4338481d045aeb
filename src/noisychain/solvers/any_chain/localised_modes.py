"""The temperatures of modes that hardly reach the baths, as in a disordered chain without noise.

Such a mode settles at the mean of the two temperatures, weighted by its squared amplitudes at the two ends. These can
be e^(−100), far below an eigenvector's rounding. But the equation of motion gives each to full relative precision,
when it is followed from that end up to the mode's peak.
"""

import numpy as np

from noisychain.basics.array_types import Array
from noisychain.model import lattice
from noisychain.model.chain import Chain
from noisychain.solvers.any_chain.normal_modes import NormalModes
from noisychain.solvers.any_chain.response import Complex, Response
from noisychain.solvers.limits import OutOfReachError

_SLOWEST_RESOLVED = 1e-12  # A decay rate, and so a squared amplitude at the ends.
_CLOSEST_TOLD_APART = 1e-11  # Two frequencies.


def _log_coupling(
    diagonal: Array, beside: Array, friction: float, eigenvalues: Complex, peaks: Array, dt: float
) -> Array:
    """log(friction × squared amplitude on the first site), for modes of amplitude 1 at their peaks."""
    multipliers = 1 + dt * eigenvalues
    omega2 = (-(eigenvalues**2) / multipliers).real
    if dt:
        friction = np.tanh(friction * dt / 2) * 2 / dt
    behind = friction * eigenvalues * (1 + 1 / multipliers) / 2
    log_growth = np.zeros(len(eigenvalues))
    for site in range(int(peaks.max())):
        ratio = -(diagonal[site] - omega2 + behind) / beside[site]  # Of the next site's amplitude to this one's.
        ratio[ratio == 0] = np.finfo(float).eps
        log_growth += np.where(site < peaks, np.log(np.abs(ratio)), 0)
        behind = beside[site] / ratio
    return np.asarray(np.log(friction) - 2 * log_growth)


def settle_localised_modes(chain: Chain, dt: float, modes: NormalModes, response: Response, modal: Complex) -> None:
    """Put their variances right in `modal`, the covariance between eigenmodes for bath temperatures ±1."""
    oscillates = response.eigenvalues[response.kept].imag > 0
    rows = np.flatnonzero(oscillates & (response.own_rates < _SLOWEST_RESOLVED))
    if not len(rows):
        return
    slow = response.kept[rows]
    eigenvalues = response.eigenvalues[slow]
    if np.any(np.diff(np.sort(eigenvalues.imag)) < _CLOSEST_TOLD_APART):
        raise OutOfReachError(
            "two localised modes have the same frequency to within rounding; a weak gamma resolves them"
        )
    peaks = np.abs(modes.shapes @ response.eigenmodes[modes.momenta, slow]).argmax(axis=0)
    diagonal, beside = lattice.weighted_stiffness(chain)
    frictions = chain.bath_gamma / chain.site_masses
    left = _log_coupling(diagonal, beside, frictions[0], eigenvalues, peaks, dt)
    right = _log_coupling(diagonal[::-1], beside[::-1], frictions[-1], eigenvalues, chain.N - 1 - peaks, dt)
    modal[rows, slow] = response.in_equilibrium[rows] * np.tanh((left - right) / 2)
