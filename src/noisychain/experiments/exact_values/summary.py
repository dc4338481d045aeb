"""Put exact values under the names that sampled ones have, so that both fit one table."""

import numpy as np

from noisychain.basics.array_types import Arrays, Record
from noisychain.experiments.exact_values.point import ExactPoint
from noisychain.model.chain import Chain
from noisychain.model.fields import HEATS
from noisychain.theory import gibbs
from noisychain.theory.closed_forms import conductivity, s_infinity, s_local_equilibrium

_FLAGS = ("not_solved", "current_unresolved", "lacks_fourth_moments")


def _results(chain: Chain, solved: Arrays) -> Record:
    """The main results, under all their names. They are NaN where there is no exact value."""
    names = ["s_N", "current", "conductivity", "energy_mean", "temperature", *(HEATS if chain.has_heats else ())]
    if gibbs.has_independent_bonds(chain):
        names += ["s_N_local", "s_N_excess"]
    record: Record = {}
    for name in names:
        value = solved.get(name, np.full(chain.N if name == "temperature" else (), np.nan))
        record |= {name + suffix: value for suffix in ("", "_corrected", "_exact", "_continuous")}
        record |= {name + suffix: np.where(np.isnan(value), np.nan, 0) for suffix in ("_err", "_corrected_err")}
    return record


def _predictions(chain: Chain) -> Record:
    if not chain.in_paper:
        return dict.fromkeys(("s_inf", "s_local_eq", "conductivity_limit"), np.nan)
    return {
        "s_inf": s_infinity(chain.T_left, chain.T_right),
        "s_local_eq": s_local_equilibrium(chain.T_left, chain.T_right),
        "conductivity_limit": conductivity(chain.nu2, chain.gamma, chain.dim),
    }


def record(point: ExactPoint, solved: Arrays) -> Record:
    chain = point.chain
    record = point.parameters | _results(chain, solved) | _predictions(chain)
    record |= {flag: bool(solved.get(flag, False)) for flag in _FLAGS}
    record |= {"s_gaussian": solved.get("s_gaussian", np.nan), "time": 0.0, "seeds": 0, "site_steps": 0.0}
    if chain.in_paper:
        return record | dict.fromkeys(("s_N_closure", "s_N_closure_continuous"), solved.get("s_N_closure", np.nan))
    return record | {"mass": chain.layer_masses}
