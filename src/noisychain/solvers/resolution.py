"""The smallest current that the solvers can tell from rounding."""

from noisychain.model.chain import Chain

_SMALLEST_CONDUCTANCE = 1e-8  # Rounding adds up to about 1e-14, so this leaves six digits.
UNRESOLVED_CURRENT = "the current is too small for the solver, so rounding may spoil it and the conductivity"


def resolves_current(chain: Chain, conductivity: float) -> bool:
    """A pinned, disordered chain without noise soon fails this: its current falls exponentially with N."""
    # Beyond the paper's chains, the current is what is left of a bath's gain and loss, which grow with its friction.
    friction = 1 if chain.in_paper else max(1, chain.bath_gamma / chain.site_masses[[0, -1]].min())
    return bool(conductivity / chain.N > _SMALLEST_CONDUCTANCE * friction)
