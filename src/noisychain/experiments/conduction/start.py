"""How a chain's copies start: the choice, which the preparation keeps, and its flags."""

from functools import lru_cache

import numpy as np

from noisychain.basics.array_types import Array, Arrays, Record
from noisychain.experiments import starts
from noisychain.experiments.conduction.plan import ConductionPlan
from noisychain.model.chain import Chain
from noisychain.model.resting_shape import has_one_well, potential_energy, resting_shape

_RELAXED = 0.1  # The strain energy of a whole chain, in temperatures.


@lru_cache(maxsize=4096)
def _starts_well_at_rest(chain: Chain) -> bool:
    """Whether `Potentials.rest` is the bottom of the only well."""
    if chain.is_harmonic or not has_one_well(chain):
        return chain.is_harmonic
    if not chain.has_formula:
        return True
    strain = potential_energy(chain, chain.potentials.rest) - potential_energy(chain, resting_shape(chain))
    return bool(strain < _RELAXED * chain.highest_temperature)


def chosen_start(chain: Chain, temperature: Array) -> Arrays:
    """What the preparation keeps of `ConductionPlan.start`: nothing, where that is "rest"."""
    if not chain.is_lattice and _starts_well_at_rest(chain):
        return {}
    if has_one_well(chain):
        return {"start": np.array("resting shape")}
    problem = starts.start_problem(chain, temperature)
    return {"start": np.array("resting shape" if problem else "gibbs"), "start_problem": np.array(problem)}


def with_start(plan: ConductionPlan, prepared: Arrays) -> ConductionPlan:
    return plan.model_copy(
        update={name: str(prepared[name]) for name in ("start", "start_problem") if name in prepared}
    )


def start_flags(chain: Chain, plan: ConductionPlan, record: Record) -> Record:
    return _of_positions(chain, plan, record) | starts.energy_flag(chain, keeps_energy_apart=plan.keeps_energy_apart)


def _of_positions(chain: Chain, plan: ConductionPlan, record: Record) -> Record:
    if plan.start != "rest" or _starts_well_at_rest(chain):
        return starts.flags_of_new_start(plan.start_problem)
    suffix = "_corrected" if np.isfinite(record["energy_mean_corrected"]) else ""
    measured = (record[name.format(suffix)] for name in ("temperature{}", "energy_mean{}", "energy_mean{}_err"))
    return starts.flags_of_old_start(chain, *measured)
