"""The harmonic chain with the same small motions, whose step's bias is known exactly.

That bias depends on how masses, springs, pinning and noise combine, and can be four times what the step alone suggests.
"""

from typing import Any

import numpy as np

from noisychain.model.chain import Chain
from noisychain.solvers.any_chain.moments import AnyChainMoments
from noisychain.solvers.limits import resolves_current

_MOST_SITES = 64  # It then takes some tenths of a second to solve.
_SITES_IF_EVEN = 16
_THERMAL_ENERGY = 1 / 16  # Of T. There the curvature of q⁴ is that of the spring which gives the same ⟨q²⟩.


def harmonic_twin(chain: Chain) -> Chain:
    """The twin of a chain, or of a long one's sites around its softest bond. Raises ValueError if there is none.

    That of a lattice is the twin of its first row.
    """
    masses = chain.site_masses[:: chain.cross_section]
    springs, pins = chain.potentials.curvatures
    if chain.gamma:  # The noise's part of the bias grows with the pinning, as stiff as the temperature makes it.
        _, warm = chain.potentials.stiffnesses(_THERMAL_ENERGY * chain.mean_temperature)
        pins = pins + max(0, warm - float(pins.max()))
    is_even = not any(np.ptp(each) for each in (springs[1:-1], pins, masses))
    sites = min(chain.N, _SITES_IF_EVEN if is_even else _MOST_SITES)
    first = int(np.clip(springs[1:-1].argmin() - sites // 2, 0, chain.N - sites))
    piece = slice(first, first + sites)
    keys: dict[str, Any] = {key: getattr(chain, key) for key in ("model", "gamma", "bath_gamma", "ends")}
    keys |= {"N": sites, "masses": masses[piece].tolist()}
    if not chain.has_formula:
        return Chain(**keys, nu2=float(pins[0]))
    on_the_right = np.append(springs[1:-1], springs[-1] or springs[-2])  # A free end has no spring of its own.
    parameters = {"k": on_the_right[piece].tolist()} | ({"u": pins[piece].tolist()} if pins[piece].any() else {})
    keys |= {"bond": "k*r^2/2", "onsite": "u*q^2/2" if "u" in parameters else "", "parameters": parameters}
    return Chain(**keys)


def twin_step_bias(chain: Chain, dt: float) -> float:
    """The size of the twin's relative bias in the current. 0 if there is no twin, or it carries next to nothing."""
    try:
        twin = harmonic_twin(chain)
        at_dt, at_zero = (AnyChainMoments(twin, step).conductivity for step in (dt, 0))
    except ValueError:  # As when a spring has no curvature at rest.
        return 0.0
    return abs(at_dt / at_zero - 1) if resolves_current(twin, at_zero) else 0.0
