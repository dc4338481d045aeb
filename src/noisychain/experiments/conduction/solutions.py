"""What is solved for a point: what its jobs start from, and what its results are checked against."""

from contextlib import suppress

import numpy as np

from noisychain.basics.array_types import Arrays
from noisychain.experiments.conduction.harmonic_twin import twin_step_bias
from noisychain.experiments.conduction.point import ConductionPoint
from noisychain.experiments.conduction.start import chosen_start
from noisychain.experiments.conduction.stepping import corrected_steps
from noisychain.model.chain import Chain
from noisychain.model.lattice import bath_temperatures
from noisychain.solvers.any_chain.moments import AnyChainMoments
from noisychain.solvers.bond_list.moments import LatticeMoments
from noisychain.solvers.limits import OutOfReachError, needs_exact_solution
from noisychain.solvers.values import moments_beyond_paper
from noisychain.theory import gibbs


def preparation(point: ConductionPoint) -> Arrays:
    """The temperature of each site's bath, or of its starting state. The pilot adds to this."""
    chain = point.chain
    if needs_exact_solution(chain) and not chain.is_lattice:
        return {"bath_temperature": bath_temperatures(chain, AnyChainMoments(chain, point.dt).temperature)}
    solved: Arrays = {"bath_temperature": np.linspace(chain.T_left, chain.T_right, chain.N)}
    solved |= chosen_start(chain, solved["bath_temperature"])
    if needs_exact_solution(chain):
        solved["bulk_temperature"] = LatticeMoments(chain, point.dt).bulk_temperature
    if chain.is_gaussian and not chain.is_lattice:
        with suppress(OutOfReachError):  # Without noise, no burn-in would bring a localised mode to its temperature.
            solved["mode_energies"] = AnyChainMoments(chain, point.dt).mode_energies
    if point.is_batched:
        with suppress(OutOfReachError):  # Localisation may leave a current that no pilot could see.
            solved["exact_current"] = moments_beyond_paper(chain, point.dt).values()["current"]
        if "exact_current" not in solved:
            solved["twin_step_bias"] = np.array(twin_step_bias(chain, point.dt))
    if any(corrected_steps(point)):
        from noisychain.experiments.conduction.step_trial import safe_step

        solved |= safe_step(point, solved).arrays()
    return solved


def _in_equilibrium(chain: Chain) -> Arrays:
    temperature = np.full(chain.N, chain.T_left)
    values = {"temperature": temperature, "current": np.array(0.0)}
    if gibbs.has_independent_bonds(chain):
        values["energy_mean"], _ = gibbs.energy_moments(chain, temperature)
        values["s_N"] = gibbs.local_s(chain, temperature)
    return values


def _harmonic_values(chain: Chain, dt: float) -> Arrays:
    values = moments_beyond_paper(chain, dt).values()
    if gibbs.has_independent_bonds(chain):
        values["s_N_local"] = gibbs.local_s(chain, values["temperature"])
        if "s_N" in values:
            values["s_N_excess"] = values["s_N"] - values["s_N_local"]
    return values


def references(point: ConductionPoint) -> Arrays:
    """Exact values at the point's dt (`_exact`) and at dt = 0 (`_continuous`), as far as there are any."""
    chain = point.chain
    try:
        at_dt = _harmonic_values(chain, point.dt)
        at_zero = _harmonic_values(chain, 0)
    except OutOfReachError:
        at_dt = {}
        at_zero = _in_equilibrium(chain) if chain.is_in_equilibrium else {}
    exact = {f"{name}_exact": value for name, value in at_dt.items()}
    return exact | {f"{name}_continuous": value for name, value in at_zero.items()}
