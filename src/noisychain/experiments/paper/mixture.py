"""Estimates that only the mixture of Gaussians gives."""

import numpy as np

from noisychain.basics.array_types import Array, Arrays, Record
from noisychain.experiments.blocks import Rows, bins_in, time_average
from noisychain.experiments.paper.point import PaperPoint
from noisychain.experiments.paper.variables import stored_shapes
from noisychain.model import lattice
from noisychain.stats.replicas import controlled, mean, pseudo_values


def _mean_weights(log_weights: Array, controls: Array) -> Arrays:
    """Each history's mean weight, as a multiple of e^scale.

    Most of a weight's scatter follows the history's energy profile, whose mean is known, so that part is subtracted.
    """
    scale = log_weights.mean(axis=(0, 1))
    weights = np.exp(log_weights - scale)
    gram = np.einsum("tra,trb->rab", controls, controls) / len(controls)
    means = np.empty(weights.shape[1:])
    for index in np.ndindex(scale.shape):
        weight = weights[..., *index]
        cross = np.mean(weight[..., None] * controls, axis=0)
        means[:, *index] = controlled(weight.mean(axis=0), controls.mean(axis=0), cross, gram)
    return {"weight": means, "weight_scale": np.broadcast_to(scale, means.shape).copy()}


def per_replica(point: PaperPoint, rows: Rows, blocks: int) -> Arrays:
    values: Arrays = {}
    if point.fields:
        log_weights = np.concatenate([*rows.read("log_weight", bins_in(blocks))], dtype=float)
        controls = np.concatenate([*rows.read("profile_deviation", bins_in(blocks))], dtype=float)
        values |= _mean_weights(log_weights, controls)
    if "covariance" in stored_shapes(point, blocks):
        values["covariance"] = time_average(rows, "covariance", blocks)
    return values


def _covariance_distance(point: PaperPoint, sampled: Array, exact: Array) -> Array:
    """|C − C_exact|² / |C_exact − C_Gibbs|², in coordinates in which the Gibbs covariance is 1."""
    stiffness = lattice.stiffness_matrix(point.chain)
    sites = point.chain.sites
    whitening = np.eye(2 * sites)
    whitening[:sites, :sites] = np.linalg.cholesky(stiffness - point.dt**2 * stiffness @ stiffness / 4).T
    departure = np.sum((whitening @ exact @ whitening.T - np.eye(2 * sites)) ** 2)
    differences = whitening @ (sampled - exact) @ whitening.T
    return pseudo_values(lambda means: np.sum(means**2, axis=(1, 2)) / departure, differences)


def take_estimates(point: PaperPoint, samples: Arrays, solved: Arrays) -> Record:
    """Turn the pooled weights and covariances into estimates, and take them out of `samples`."""
    chain = point.chain
    record: Record = {}
    if point.fields:
        scales = samples.pop("weight_scale")
        common = scales.mean(axis=0)
        weights = samples.pop("weight") * np.exp(scales - common)
        with np.errstate(invalid="ignore"):  # In a run that is far too short, a corrected weight can be negative.
            curve, error = mean((common + pseudo_values(np.log, weights)) / chain.sites)
        record |= {"log_mgf_curve": curve, "log_mgf_curve_err": error}
    covariance = samples.pop("covariance", None)
    if covariance is not None and chain.T_left != chain.T_right:
        distance = _covariance_distance(point, covariance, solved["covariance"] / chain.mean_temperature)
        record["covariance_distance"], record["covariance_distance_err"] = mean(distance)
    return record
