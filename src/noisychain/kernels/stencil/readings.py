"""What is measured on a running chain, just before the noise of a step acts.

The energy is H − dt²|Kq|²/8, which Verlet steps and flips both conserve exactly. Its equilibrium mean
and variance are those of the continuous-time chain at any stable dt.
"""

from typing import NamedTuple

from noisychain.basics.array_types import Array, Lanes
from noisychain.kernels.compiling import inlined, kernel
from noisychain.kernels.draws import STEPS
from noisychain.kernels.simd import accumulate, convert, fma, full_like, load, store
from noisychain.kernels.stencil import DEVIATION, VARIANCE
from noisychain.kernels.stencil.estimators import Modes, cumulant_sample, martingale_correction
from noisychain.kernels.stencil.integrator import Coefficients, Field, State, advance, now_and_before
from noisychain.model.noises import Noise
from noisychain.solvers.cumulant_terms import CumulantTerms


class Meter(NamedTuple):
    """The constants of the measurements, and their scratch space."""

    stride: int
    sample: int
    bin_steps: int
    current_weights: Field
    functions: Array  # By function and coordinate.
    phase: Field  # All q, then all p.
    cell_energy: Array  # Ones, then a row per cell.
    features: Array
    mode_values: Array
    increments: Array


class Sums(NamedTuple):
    """Running sums over the current block, with the replica as the last axis."""

    temperature: Array
    momentum4: Array
    current: Array
    energy_moments: Array  # Lower triangles of outer products.
    cell_moments: Array
    function_moments: Array


@inlined
def _site(chain: Coefficients, now: Field, before: Field, start: int, across: int) -> tuple[Lanes, Lanes, Lanes]:
    """The momentum, the energy and the stretch of the left bond. Each bond gives half its energy to either end."""
    row = start + across
    q = load(now, row)
    left = q - load(now, row - chain.cross_section)
    right = q - load(now, row + chain.cross_section)
    restoring = fma(q, chain.nu2, left + right)
    bonds = fma(left, left, right * right)
    for direction in range(chain.neighbours.shape[1]):
        stretch = q - load(now, start + chain.neighbours[across, direction])
        restoring = restoring + stretch
        bonds = fma(stretch, stretch, bonds)
    half_kick = restoring * (chain.dt / 2)
    p = (q - load(before, row)) * (1 / chain.dt) - half_kick
    return p, (p * p + q * q * chain.nu2 - half_kick * half_kick) * 0.5 + bonds * 0.25, left


@kernel
def observe(chain: Coefficients, state: State, meter: Meter, sums: Sums) -> None:
    """Add to the profiles, and leave the phase point and the energy of each cell in `meter`."""
    now, before = now_and_before(state)
    width = chain.cross_section
    cells = len(meter.cell_energy) - 1
    momenta = chain.layers * width
    layers_per_cell = chain.layers // cells
    for cell in range(cells):
        energy = full_like(meter.cell_energy, 0)
        for layer in range(cell * layers_per_cell, (cell + 1) * layers_per_cell):
            squares = fourths = flow = full_like(now, 0)
            for across in range(width):
                site = layer * width + across
                p, site_energy, stretch = _site(chain, now, before, (layer + 1) * width, across)
                store(meter.phase, site, load(now, site + width))
                store(meter.phase, momenta + site, p)
                energy = energy + convert(site_energy, meter.cell_energy)
                squares = fma(p, p, squares)
                fourths = fma(p * p, p * p, fourths)
                if layer:
                    behind = load(meter.phase, momenta + site - width) * meter.current_weights[layer - 1]
                    flow = fma(fma(p, meter.current_weights[layer], behind), stretch * -0.5, flow)
            accumulate(sums.temperature, layer, squares)
            accumulate(sums.momentum4, layer, fourths)
            if layer:
                accumulate(sums.current, layer - 1, flow)
        store(meter.cell_energy, cell + 1, energy)
    for across in range(width):  # The walls' halves of the two end bonds.
        first = load(now, width + across)
        last = load(now, momenta + across)
        accumulate(meter.cell_energy, 1, first * first * 0.25)
        accumulate(meter.cell_energy, cells, last * last * 0.25)


@inlined
def _add_outer_product(sums: Array, vector: Array) -> None:
    for row in range(len(vector)):
        for column in range(row + 1):
            accumulate(sums, row * len(vector) + column, load(vector, row) * load(vector, column))


@inlined
def _energy(meter: Meter) -> Lanes:
    energy = full_like(meter.cell_energy, 0)
    for cell in range(1, len(meter.cell_energy)):
        energy = energy + load(meter.cell_energy, cell)
    return energy


@inlined
def _sample(chain: Coefficients, modes: Modes, terms: CumulantTerms, meter: Meter, sums: Sums) -> None:
    sites = chain.layers * chain.cross_section
    deviation = _energy(meter) - sites  # The unit of energy is the mean temperature.
    store(meter.features, DEVIATION, deviation)
    if len(terms.momenta):
        variance = cumulant_sample(terms, meter.phase) + sites * terms.closure[()]
    else:
        variance = fma(deviation, deviation, martingale_correction(modes, meter))
    store(meter.features, VARIANCE, variance)
    _add_outer_product(sums.energy_moments, meter.features)
    _add_outer_product(sums.cell_moments, meter.cell_energy)
    for function in range(len(meter.functions)):
        value = full_like(meter.functions, 0)
        for coordinate in range(len(meter.phase)):
            value = fma(convert(load(meter.phase, coordinate), value), meter.functions[function, coordinate], value)
        accumulate(sums.function_moments, 2 * function, value * value)
        accumulate(sums.function_moments, 2 * function + 1, value * value * value * value)


@kernel
def measure(
    noise: Noise,
    chain: Coefficients,
    state: State,
    modes: Modes,
    terms: CumulantTerms,
    meter: Meter,
    sums: Sums,
    steps: int,
    series: Array,
) -> None:
    """Take `steps` steps, measure whenever the step count calls for it, and write the energy to `series`."""
    end = state.counters[STEPS] + steps
    rows = 0
    while state.counters[STEPS] < end:
        step = min(end, (state.counters[STEPS] // meter.stride + 1) * meter.stride)
        advance(noise, chain, state, step - state.counters[STEPS])
        if step % meter.stride == 0:
            observe(chain, state, meter, sums)
        if step % meter.sample == 0:
            _sample(chain, modes, terms, meter, sums)
            if step % meter.bin_steps == 0:
                store(series, rows, _energy(meter))
                rows += 1
