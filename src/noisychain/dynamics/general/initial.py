"""Where a general chain starts."""

import numpy as np

from noisychain.basics.array_types import Array, Arrays
from noisychain.chain import Chain
from noisychain.dynamics.simd import LANES
from noisychain.exact.general.normal_modes import NormalModes


def starting_point(chain: Chain, dt: float, groundwork: Arrays, rng: np.random.Generator) -> tuple[Array, Array]:
    """Positions, and velocities half a step earlier, by site and replica."""
    masses = chain.site_masses[:, None]
    if "mode_energies" not in groundwork:
        # Twice the temperature, since about half of the kinetic energy will turn into potential energy.
        spread = np.sqrt(2 * groundwork["bath_temperature"][:, None] / masses)
        return np.zeros((chain.N, LANES)), spread * rng.standard_normal((chain.N, LANES))
    modes = NormalModes(chain, dt)
    energies = groundwork["mode_energies"]
    z = np.sqrt(energies)[:, None] * rng.standard_normal((len(energies), LANES))
    return modes.positions(z), modes.momenta_half_a_step_before(z) / masses
