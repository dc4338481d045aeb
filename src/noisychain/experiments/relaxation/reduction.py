"""Compare a relaxing ensemble with the paper's macroscopic equations."""

from collections.abc import Sequence

import numpy as np

from noisychain.basics.array_types import REPLICAS, Array, Arrays, Record
from noisychain.experiments.plans import Length, RunPlan
from noisychain.experiments.relaxation.point import Ensemble
from noisychain.experiments.released.steps import coarsest_ensemble_step
from noisychain.experiments.targets import Target
from noisychain.model.lattice import cell_centres
from noisychain.stats.replicas import estimates, mean, pooled, pseudo_values
from noisychain.theory.hydrodynamics import solve_pinned, solve_unpinned

_SOLVER_CELLS = 512
_NUDGE = 0.01


def predicted(ensemble: Ensemble, *, speed: float = 1.0, coupling: float = 1.0) -> tuple[Array, Array]:
    """(u, ε) in the ensemble's cells at its times. `speed` scales the diffusion constants."""
    chain = ensemble.chain
    times = speed * np.array(ensemble.times)
    x = cell_centres(ensemble.cells * -(-_SOLVER_CELLS // ensemble.cells))
    u0 = ensemble.stretch(x) - ensemble.stretch(x).mean()
    energy0 = ensemble.initial_temperature(x) + u0**2 / 2
    setting = {"gamma": chain.gamma, "T_left": chain.T_left, "T_right": chain.T_right}
    if chain.nu2:
        energy = solve_pinned(energy0, times, nu2=chain.nu2, dim=chain.dim, **setting)
        stretch = np.zeros_like(energy)
    else:
        stretch, energy = solve_unpinned(u0, energy0, times, coupling=coupling, **setting)
    stretch, energy = (field.reshape(len(times), ensemble.cells, -1).mean(axis=2) for field in (stretch, energy))
    return stretch, energy


def distance(samples: Array, prediction: Array) -> tuple[float, float]:
    """The root-mean-square distance of the replicas' mean from a prediction, and its error."""
    square, error = mean(pseudo_values(lambda means: np.mean((means - prediction) ** 2, axis=(1, 2)), samples))
    root = np.sqrt(max(square, 0))
    return root, np.sqrt(root**2 + error) - root


def _fitted_factors(residuals: Array, responses: Sequence[Array]) -> Array:
    """For each replica, the factors on some parameters that best explain its distance from the prediction.

    A response is the prediction's derivative with respect to a factor. One that vanishes gives NaN.
    """
    design = np.array([response.ravel() for response in responses]).T
    felt = np.abs(design).max(axis=0) > 1e-6 * np.abs(residuals).max()
    factors = np.full((len(responses), len(residuals)), np.nan)
    factors[felt] = 1 + np.linalg.lstsq(design[:, felt], residuals.reshape(len(residuals), -1).T)[0]
    return factors


def summarise(
    point: Ensemble, plan: RunPlan, length: Length, jobs: Sequence[Arrays], solved: Arrays, target: Target
) -> Record:
    samples = pooled(jobs)
    u = samples["stretch_profile"]
    energy = samples["energy_profile"]
    u_limit, energy_limit = predicted(point)
    faster = predicted(point, speed=1 + _NUDGE)
    slower = predicted(point, speed=1 - _NUDGE)
    u_response, energy_response = np.subtract(faster, slower) / (2 * _NUDGE)
    coupling_response = energy_limit - predicted(point, coupling=0)[1]
    samples["temperature_profile"] = pseudo_values(lambda u, energy: energy - u**2 / 2, u, energy)
    (samples["stretch_diffusion"],) = _fitted_factors(u - u_limit, [u_response])
    samples["energy_diffusion"], samples["stretch_coupling"] = _fitted_factors(
        energy - energy_limit, [energy_response, coupling_response]
    )
    record = point.parameters | estimates(samples)
    record["stretch_distance"], record["stretch_distance_err"] = distance(u, u_limit)
    record["energy_distance"], record["energy_distance_err"] = distance(energy, energy_limit)
    return record | {
        "t": np.array(point.times),
        "x": cell_centres(point.cells),
        "step_too_coarse": point.dt > coarsest_ensemble_step(point.chain),
        "replicas": length.bins * REPLICAS * len(jobs),
        "stretch_profile_limit": u_limit,
        "energy_profile_limit": energy_limit,
        "temperature_profile_limit": energy_limit - u_limit**2 / 2,
    }
