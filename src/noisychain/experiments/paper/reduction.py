"""From the rows that a job made to one estimate of each observable per replica."""

from collections.abc import Iterator

import numpy as np

from noisychain.basics.array_types import REPLICAS, Array
from noisychain.experiments.blocks import Rows, bins_in, time_average
from noisychain.experiments.paper import mixture
from noisychain.experiments.paper.point import PaperPoint
from noisychain.kernels.stencil import DEVIATION, FIRST_MODE, ONE, VARIANCE
from noisychain.model.lattice import centred_temperature
from noisychain.stats.autocorrelation import autocovariance
from noisychain.stats.replicas import controlled, pseudo_values
from noisychain.theory.profile_measures import long_range_amplitude, relative_slope

HISTOGRAM_EDGES = np.linspace(-8, 8, 65)  # Of (H − ⟨H⟩)·√sites/⟨H⟩.
ENERGY_BINS = (HISTOGRAM_EDGES[1:] + HISTOGRAM_EDGES[:-1]) / 2
_BIN_WIDTH = HISTOGRAM_EDGES[1] - HISTOGRAM_EDGES[0]
_LAGS = 48
_PIECE = 2048  # Samples handled at a time: they stay in the cache.


def _kurtosis(second: Array, fourth: Array) -> Array:
    return pseudo_values(lambda second, fourth: fourth / second**2, second, fourth)


def energy_fluctuations(point: PaperPoint, rows: Rows, blocks: int) -> dict[str, Array]:
    """s_N by both estimators. Both centre H on its exact mean, so that short runs are not biased low."""
    moments = time_average(rows, "energy_moments", blocks)
    chain = point.chain
    modes = slice(FIRST_MODE, None)
    variance = moments[:, ONE, VARIANCE]
    if point.estimator == "martingale":
        variance = controlled(variance, moments[:, ONE, modes], moments[:, VARIANCE, modes], moments[:, modes, modes])
    return {
        "s_N": variance / chain.sites,
        "s_N_direct": moments[:, DEVIATION, DEVIATION] / chain.sites,
        "energy_mean": chain.mean_energy + chain.mean_temperature * moments[:, ONE, DEVIATION],
    }


def _from_series(point: PaperPoint, rows: Rows, blocks: int) -> dict[str, Array]:
    bins = len(HISTOGRAM_EDGES) - 1
    counts = np.zeros((REPLICAS, len(HISTOGRAM_EDGES) + 1))
    cubes = np.zeros(REPLICAS)

    def standardised() -> Iterator[Array]:
        chunks = rows.read("energy", bins_in(blocks))
        for piece in (chunk[start : start + _PIECE] for chunk in chunks for start in range(0, len(chunk), _PIECE)):
            scaled = (piece.astype(float) / point.chain.mean_energy - 1) * np.sqrt(point.chain.sites)
            position = np.clip((scaled - HISTOGRAM_EDGES[0]) / _BIN_WIDTH + 1, 0, bins + 1)  # Outliers go to the ends.
            slots = position.astype(np.intp) + (bins + 2) * np.arange(REPLICAS)
            counts[...] += np.bincount(slots.ravel(), minlength=counts.size).reshape(counts.shape)
            cubes[...] += np.einsum("tr,tr,tr->r", scaled, scaled, scaled)
            yield scaled

    covariance = autocovariance(standardised(), _LAGS)
    density = counts[:, 1:-1] / bins_in(blocks) / _BIN_WIDTH
    third = cubes / bins_in(blocks) * np.sqrt(point.chain.sites)
    return {"autocovariance": covariance, "energy_density": density, "energy_third_cumulant": third}


def _cell_covariance(point: PaperPoint, moments: Array) -> Array:
    """sites × Cov(e_a, e_b), for the energies per site of two cells."""

    def covariance(means: Array) -> Array:
        return means[:, 1:, 1:] - means[:, 0, 1:, None] * means[:, 0, None, 1:]

    return pseudo_values(covariance, moments) * (point.cells * point.chain.mean_temperature) ** 2 / point.chain.sites


def per_replica(point: PaperPoint, rows: Rows, blocks: int) -> dict[str, Array]:
    """Estimates from the first `blocks` blocks of one job, with the replica as the first axis."""
    temperature, current, momentum4 = (time_average(rows, n, blocks) for n in ("temperature", "current", "momentum4"))
    kurtosis = _kurtosis(temperature, momentum4)
    temperature = centred_temperature(point.chain, point.dt, temperature)
    values = energy_fluctuations(point, rows, blocks)
    if point.estimator == "mixture":
        values |= mixture.per_replica(point, rows, blocks)
    else:
        values |= _from_series(point, rows, blocks)
    values |= {
        "temperature": temperature,
        "temperature_slope": relative_slope(point.chain, temperature),
        "bond_current": current,
        "current": current.mean(axis=1),
        "kurtosis": kurtosis,
        "kurtosis_mean": kurtosis[:, 1:-1].mean(axis=1),
    }
    values["conductivity"] = values["current"] * point.chain.N / (point.chain.T_left - point.chain.T_right or np.nan)
    if point.cells > 1:
        values["energy_covariance"] = _cell_covariance(point, time_average(rows, "cell_moments", blocks))
        values["long_range_amplitude"] = long_range_amplitude(point.chain, values["energy_covariance"])
    if point.functions:
        values["function_kurtosis"] = _kurtosis(*np.moveaxis(time_average(rows, "function_moments", blocks), -1, 0))
    return values
