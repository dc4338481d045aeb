"""From the rows of a job to one estimate of each observable per replica."""

import numpy as np

from noisychain.basics.array_types import Array, Arrays
from noisychain.experiments.blocks import Rows, bins_in, blocks_for, time_average
from noisychain.experiments.conduction.point import ConductionPoint
from noisychain.experiments.conduction.variables import HALF_STEP
from noisychain.model.chain import Chain
from noisychain.model.lattice import cell_centres
from noisychain.stats.replicas import pseudo_values
from noisychain.theory import gibbs


def fluctuations(chain: Chain, powers: Array) -> Array:
    """s_N. ⟨H⟩ is not known, and a variance about a run's own mean is low. The jackknife removes that bias."""
    return pseudo_values(lambda means: chain.N * (means[:, 1] / means[:, 0] ** 2 - 1), powers)


def against_local_equilibrium(chain: Chain, values: Arrays) -> Arrays:
    if not gibbs.has_independent_bonds(chain):
        return {}
    local = pseudo_values(lambda profile: gibbs.local_s(chain, profile), values["temperature"])
    return {"s_N_local": local, "s_N_excess": values["s_N"] - local}


def _estimates(chain: Chain, rows: Rows, blocks: int, suffix: str) -> Arrays:
    powers = time_average(rows, "energy_powers" + suffix, blocks)
    bond_current = time_average(rows, "current" + suffix, blocks)
    return {
        "s_N": fluctuations(chain, powers),
        "energy_mean": powers[:, 0],
        "temperature": time_average(rows, "temperature" + suffix, blocks),
        "current": bond_current.mean(axis=1),
        "bond_current": bond_current,
        "bath_current": time_average(rows, "bath_current" + suffix, blocks),
    }


def imbalance(values: Arrays) -> Array:
    """Differences that vanish in a stationary state. The slope is the first to show a uniform heating."""
    bonds = values["bond_current"]
    slope = bonds @ (cell_centres(bonds.shape[1]) - 0.5)
    return np.column_stack([np.hstack([bonds, values["bath_current"]]) - bonds.mean(axis=1)[:, None], slope])


def _drift(first_half: Arrays, whole: Arrays) -> Array:
    return np.column_stack(
        [first_half[name] - whole[name] for name in ("s_N", "energy_mean", "current", "temperature")]
    )


def per_replica(point: ConductionPoint, rows: Rows, blocks: int) -> Arrays:
    """Estimates from the first `blocks` blocks of one job, with the replica as the first axis."""
    chain = point.chain
    result: Arrays = {}
    imbalances = []
    drifts = []
    for suffix in ("", HALF_STEP) if point.has_half_step else ("",):
        values = _estimates(chain, rows, blocks, suffix)
        imbalances.append(imbalance(values))
        drifts.append(_drift(_estimates(chain, rows, blocks_for(bins_in(blocks) // 2), suffix), values))
        values["conductivity"] = values["current"] * chain.N / (chain.T_left - chain.T_right or np.nan)
        values |= against_local_equilibrium(chain, values)
        result |= {name + suffix: value for name, value in values.items()}
    return result | {"imbalance": np.hstack(imbalances), "drift": np.hstack(drifts)}
