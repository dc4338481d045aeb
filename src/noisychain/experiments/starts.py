"""The flags of a run that did not start from the Gibbs state of its whole potential."""

import math

import numpy as np

from noisychain.basics.array_types import Array
from noisychain.experiments.declarations import Variables
from noisychain.model.chain import Chain
from noisychain.model.resting_shape import has_one_well, potential_energy
from noisychain.solvers.gibbs.base import NotDrawnError
from noisychain.solvers.gibbs.states import gibbs_state

FLAGS = {
    "wrong_start": "BEGAN IN A WRONG STATE: delete its folder under runs/ to run it anew",
    "energy_rounded": "H AND s_N LOST TO ROUNDING: delete its folder under runs/ to run it anew",
    "start_not_drawn": "may be stuck in its first wells: too cold, long or far from a plain chain for a Gibbs draw",
}
VARIABLES: Variables = {
    "wrong_start": ((), "An earlier version began this run at rest, and ⟨H⟩ is still not that of the Gibbs state"),
    "energy_rounded": ((), "An earlier version began this run, and read its energy in too few digits"),
    "start_not_drawn": ((), "The potential has several wells, and its Gibbs state is out of reach"),
}
_DEVIATIONS = 4
_HARMFUL_BLUR = 0.01  # Of the temperature. Rounding errors are at most that large, and mostly cancel.
_SITES_DRAWN = 2**18  # They give ⟨H⟩ to about N·T/700.
_OUT_OF_EQUILIBRIUM = 0.03  # Of N·|T_left − T_right|: how far ⟨H⟩ may be from that of local equilibrium.


def start_problem(chain: Chain, temperature: Array | float) -> str:
    """Why the Gibbs state cannot be drawn, or nothing."""
    if chain.dim > 1 or chain.longest_bond > 1 or chain.force:
        return "no Gibbs state is drawn with a width, longer bonds or a force"
    try:
        gibbs_state(chain, temperature)
    except NotDrawnError as error:
        return str(error)
    return ""


def energy_keys(chain: Chain) -> dict[str, bool]:
    """The field of a new plan, for a chain whose energy needs double precision."""
    return {} if chain.potentials.energy_kept_apart is None else {"keeps_energy_apart": True}


def energy_flag(chain: Chain, *, keeps_energy_apart: bool) -> dict[str, bool]:
    blur = max(term.blur for term in chain.potentials.for_kernels if term)
    return {"energy_rounded": blur > _HARMFUL_BLUR and not keeps_energy_apart}


def flags_of_new_start(problem: str) -> dict[str, bool]:
    return {"wrong_start": False, "start_not_drawn": bool(problem)}


def flags_of_old_start(chain: Chain, temperature: Array, energy: float, error: float) -> dict[str, bool]:
    """Compare the ⟨H⟩ of a run that began at rest with that of the Gibbs state at the temperatures that it measured.

    A run that has found the right wells by itself passes, and so does one that lacks only their mirror image.
    """
    if start_problem(chain, temperature):
        return {"wrong_start": False, "start_not_drawn": not has_one_well(chain)}
    state = gibbs_state(chain, temperature)
    copies = min(4096, max(16, round(_SITES_DRAWN / chain.N / state.cost)))
    drawn = potential_energy(chain, state.draw(copies, np.random.default_rng(0))) + temperature.sum() / 2
    limit = _DEVIATIONS * math.hypot(error, drawn.std(ddof=1) / math.sqrt(copies))
    limit += _OUT_OF_EQUILIBRIUM * chain.N * abs(chain.T_left - chain.T_right)
    return {"wrong_start": bool(abs(energy - drawn.mean()) > limit), "start_not_drawn": False}
