"""The two integrators that a run plan may choose between, and the chains that both can move."""

from noisychain.model.bonds import BONDS
from noisychain.model.chain import Chain
from noisychain.model.formulas.places import is_piecewise

VERLET, CORRECTED = "verlet", "corrected force"
_FEWEST_SITES = 4  # That the kernel's look ahead needs.


def takes_corrected_force(chain: Chain) -> bool:
    """Whether it is a plain chain with smooth potentials and no bulk noise."""
    if chain.gamma or chain.is_lattice or chain.longest_bond > 1 or chain.N < _FEWEST_SITES:
        return False
    if chain.bond in BONDS and not hasattr(chain.potential, "curvature"):
        return False
    return not any(is_piecewise(formula, "r" if key == "bond" else "q") for key, formula in chain.formulas.items())
