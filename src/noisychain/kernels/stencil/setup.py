"""From a chain and a starting point to the arrays that the kernels work on."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from noisychain.basics.array_types import Array
from noisychain.kernels.draws import NEXT_MASK, empty_buffers, mask_buffer
from noisychain.kernels.rng import bernoulli, seeded_state
from noisychain.kernels.simd import aligned_zeros, zero_vectors
from noisychain.kernels.stencil import FIRST_MODE, ONE
from noisychain.kernels.stencil.covariance import Histories, Scratch
from noisychain.kernels.stencil.estimators import Modes
from noisychain.kernels.stencil.integrator import Coefficients, State
from noisychain.kernels.stencil.readings import Meter, Sums
from noisychain.model import lattice
from noisychain.model.chain import Chain
from noisychain.model.noises import Noise
from noisychain.solvers.cumulant_terms import CumulantTerms
from noisychain.solvers.slow_modes import SLOW_MODES, SlowModes
from noisychain.theory.relaxation import relaxation_time

ROUNDING_TOLERANCE = 1e-5


def precision(chain: Chain, dt: float) -> type[np.floating[Any]]:
    """float32, unless its rounding could shift the energy by a fraction `ROUNDING_TOLERANCE`."""
    position_variance = float(np.mean(1 / lattice.squared_frequencies(chain)))
    # Each rounded position is a random kick to a momentum, and the heat stays for a relaxation time.
    kick_variance = float(np.finfo(np.float32).eps) ** 2 / 12 * position_variance / dt**2
    heating = kick_variance * relaxation_time(chain) / dt
    # Rounded weights act as a slightly different pinning.
    own, neighbour = (float(np.float32(weight)) for weight in _weights(chain, dt))
    pinning_error = abs((2 - own - 2 * chain.dim * neighbour) / dt**2 - chain.nu2)
    return np.float32 if heating + pinning_error * position_variance / 2 < ROUNDING_TOLERANCE else np.float64


def _weights(chain: Chain, dt: float) -> tuple[float, float]:
    return 2 - dt**2 * (2 * chain.dim + chain.nu2), dt**2


def coefficients(chain: Chain, dt: float, bath_temperatures: Array) -> Coefficients:
    """The constants of a step. `bath_temperatures` has a value per layer; flipping layers ignore theirs."""
    real: Any = precision(chain, dt)
    decay = lattice.layer_frictions(chain) * dt
    own, neighbour = _weights(chain, dt)
    return Coefficients(
        layers=chain.N,
        cross_section=chain.cross_section,
        bulk_draws=chain.bulk_draws,
        neighbours=lattice.transverse_neighbours(chain),
        dt=real(dt),
        nu2=real(chain.nu2),
        own_weight=real(own),
        neighbour_weight=real(neighbour),
        damping=(-np.expm1(-decay) / 2).astype(real),
        kick=(dt * np.sqrt(-bath_temperatures * np.expm1(-2 * decay))).astype(real),
        chance=bernoulli(chain.noise.chance(chain.gamma, dt)),
    )


def initial_state(noise: Noise, chain: Coefficients, q: Array, p: Array, entropy: np.random.SeedSequence) -> State:
    """The state with positions `q` and momenta `p`, each indexed by layer, site across and replica."""
    dt = float(chain.dt)
    walled = np.pad(q, ((1, 1), (0, 0), (0, 0)))
    neighbours = walled[:-2] + walled[2:] + q[:, chain.neighbours].sum(axis=2)
    before = (float(chain.own_weight) * q + float(chain.neighbour_weight) * neighbours) / 2 - dt * p
    even, odd = (aligned_zeros(walled.shape, chain.kick.dtype) for _ in range(2))
    even[1:-1] = q
    odd[1:-1] = before

    return State(even, odd, seeded_state(entropy), *empty_buffers(noise, chain.cross_section, chain.bulk_draws))


def initial_histories(
    chain: Coefficients, covariance: Array, entropy: np.random.SeedSequence
) -> tuple[Histories, Scratch]:
    """Histories that all start from this covariance of the positions now and a step before."""
    width = chain.cross_section
    sites = chain.layers * width
    size = sites + 2 * width
    real = chain.kick.dtype
    even = zero_vectors(size, size, dtype=real)
    odd = zero_vectors(size, size, dtype=real)
    mixed = zero_vectors(2, size, size, dtype=real)
    inner = slice(width, -width)
    symmetric = (covariance + covariance.T)[..., None] / 2
    even[inner, inner] = symmetric[:sites, :sites]
    odd[inner, inner] = symmetric[sites:, sites:]
    mixed[0, inner, inner] = symmetric[:sites, sites:]
    masks = mask_buffer(chain.bulk_draws)
    counters = np.zeros(2, np.int64)
    counters[NEXT_MASK] = len(masks)

    neighbours = np.add.outer(np.arange(0, size, width), chain.neighbours).reshape(size, -1).astype(np.uint64)
    scratch = Scratch(neighbours, zero_vectors(size, dtype=real), zero_vectors(size, dtype=real))
    damping = np.repeat(chain.damping, width)[:, None]  # The kernel replaces the bulk's weights at each step.
    scratch.own[inner] = 1 - damping
    scratch.old[inner] = 2 * damping - 1
    return Histories(even, odd, mixed, seeded_state(entropy), masks, counters), scratch


def modes(slow: SlowModes, interval: float) -> Modes:
    """The slow modes, sampled once in each `interval` of time."""
    rates = slow.rates[: slow.count]
    amplitudes = slow.amplitudes[: slow.count]
    weights = np.outer(amplitudes, amplitudes) / -np.expm1(-np.add.outer(rates, rates) * interval)
    decay = np.exp(-rates * interval)
    return Modes(slow.count, slow.row_starts, slow.columns, slow.values, slow.means, amplitudes, decay, weights)


def terms(solved: CumulantTerms, real: DTypeLike) -> CumulantTerms:
    """The same terms, in the precision of the positions."""
    moments, coefficients = solved.moments.astype(real), solved.coefficients.astype(real)
    return solved._replace(moments=moments, coefficients=coefficients, shifted=np.ascontiguousarray(solved.shifted))


def instruments(
    chain: Chain,
    dt: float,
    real: DTypeLike,
    *,
    cells: int,
    intervals: tuple[int, int, int] = (1, 1, 1),
    functions: Sequence[Array] = (),
    features: int = FIRST_MODE,
) -> tuple[Meter, Sums]:
    """A meter and empty sums, for positions of type `real`. `intervals` are its stride, sample and bin_steps."""
    vectors = partial(zero_vectors, dtype=np.float64)
    meter = Meter(
        *intervals,
        current_weights=lattice.current_weights(chain, dt).astype(real),
        functions=np.array(functions).reshape(-1, 2 * chain.sites),
        phase=zero_vectors(2 * chain.sites, dtype=real),
        cell_energy=vectors(cells + 1),
        features=vectors(features),
        mode_values=vectors(SLOW_MODES),
        increments=vectors(SLOW_MODES),
    )
    meter.cell_energy[ONE] = meter.features[ONE] = 1
    sums = Sums(
        temperature=vectors(chain.N),
        momentum4=vectors(chain.N),
        current=vectors(chain.N - 1),
        energy_moments=vectors(features, features),
        cell_moments=vectors(cells + 1, cells + 1),
        function_moments=vectors(len(functions), 2),
    )
    return meter, sums
