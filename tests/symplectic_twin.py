"""The kernel of evolutions in plain NumPy, and the chains that its tests share."""

import numpy as np

from noisychain import Chain
from noisychain.kernels.symplectic.scheme import DRIFTS, KICKS
from noisychain.model.resting_shape import pinning


def isolated(**keys):
    """An FPUT chain, unless the keys say otherwise. Those with the same terms share a kernel."""
    bond = {} if "bond" in keys else {"bond": "fput", "beta": 1}
    return Chain(**{"N": 12, "gamma": 0, "bath_gamma": 0, "T": 0.5} | bond | keys)


def force(chain, q, span):
    potentials = chain.potentials
    with_ends = np.vstack([q[-1] - span, q, q[0] + span]) if chain.is_ring else potentials.with_walls(q)
    tensions = potentials.bond.tension(np.diff(with_ends, axis=0))
    tensions[~potentials.has_bond] = 0
    return np.diff(tensions, axis=0) - pinning(chain).tension(q)


def follow(chain, q, p, span, steps):
    """q and p, by site and sample, after steps of these lengths."""
    for dt in steps:
        for kick, drift in zip(KICKS, [*DRIFTS, 0], strict=True):
            p = p + kick * dt * force(chain, q, span)
            q = q + drift * dt * p / chain.site_masses[:, None]
    return q, p
