"""Whether a ring needs the transfer operator to fill its wells, and the flags of one that did without."""

import math
from typing import Any

import numpy as np

from noisychain.basics.array_types import Record
from noisychain.experiments import starts
from noisychain.experiments.equilibrium.plan import RingPlan
from noisychain.model.chain import Chain
from noisychain.model.resting_shape import has_one_well
from noisychain.solvers.gibbs.states import gibbs_state


def chosen_start(chain: Chain) -> dict[str, Any]:
    """The fields of a new plan."""
    return _chosen_positions(chain) | starts.energy_keys(chain)


def _chosen_positions(chain: Chain) -> dict[str, Any]:
    """Positions that are costly to draw serve several draws in a row."""
    if has_one_well(chain):
        return {}
    if problem := starts.start_problem(chain, chain.T_left):
        return {"start_problem": problem}
    return {"draws_per_start": math.ceil(gibbs_state(chain, chain.T_left).cost / 2)} if chain.is_pinned else {}


def start_flags(chain: Chain, plan: RingPlan, record: Record) -> Record:
    return _of_positions(chain, plan, record) | starts.energy_flag(chain, keeps_energy_apart=plan.keeps_energy_apart)


def _of_positions(chain: Chain, plan: RingPlan, record: Record) -> Record:
    if plan.draws_per_start or plan.start_problem or not chain.is_pinned or has_one_well(chain):
        return starts.flags_of_new_start(plan.start_problem)
    temperature = np.full(chain.N, chain.T_left)
    return starts.flags_of_old_start(chain, temperature, record["energy_mean"], record["energy_mean_err"])
