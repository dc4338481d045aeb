"""Samples of Var(H) that vary less than (H − ⟨H⟩)² does: the martingale's, and the closure's."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisychain.basics.array_types import Array, Lanes
from noisychain.kernels.compiling import inlined
from noisychain.kernels.simd import convert, fma, full_like, load, store
from noisychain.kernels.stencil import FIRST_MODE
from noisychain.kernels.stencil.integrator import Field
from noisychain.solvers.cumulant_terms import CumulantTerms


class Modes(NamedTuple):
    """`SlowModes`, with the constants of one sampling interval."""

    used: int
    row_starts: NDArray[np.int64]
    columns: NDArray[np.uint32]
    values: NDArray[np.float32]
    means: Array
    amplitudes: Array
    decay: Array  # m_i
    weights: Array  # c_i c_j / (1 − m_i m_j)


@inlined
def _add_scaled(totals: Any, vector: Lanes, factors: Any) -> Any:
    """totals + vector·factors for the six modes, spelt out so that they stay in registers."""
    return (
        fma(vector, factors[0], totals[0]),
        fma(vector, factors[1], totals[1]),
        fma(vector, factors[2], totals[2]),
        fma(vector, factors[3], totals[3]),
        fma(vector, factors[4], totals[4]),
        fma(vector, factors[5], totals[5]),
    )


@inlined
def _evaluate_modes(modes: Modes, phase: Field, out: Array) -> None:
    zero = full_like(phase, 0)
    totals = zeros = (zero, zero, zero, zero, zero, zero)
    for row in range(len(modes.row_starts) - 1):
        partial = zeros
        for entry in range(np.uint64(modes.row_starts[row]), np.uint64(modes.row_starts[row + 1])):
            partial = _add_scaled(partial, load(phase, modes.columns[entry]), modes.values[entry])
        totals = _add_scaled(totals, load(phase, row), partial)
    for mode in range(modes.used):
        store(out, mode, convert(totals[mode], out) - modes.means[mode])


@inlined
def martingale_correction(modes: Modes, meter: Any) -> Lanes:
    """Σ c_i c_j (M_i M_j/(1 − m_i m_j) − φ_i φ_j), with M_i = φ_i − m_i·(the previous φ_i). Its mean is zero."""
    for mode in range(modes.used):
        store(meter.features, FIRST_MODE + mode, load(meter.mode_values, mode))
    _evaluate_modes(modes, meter.phase, meter.mode_values)
    slow = variation = full_like(meter.features, 0)
    for mode in range(modes.used):
        value = load(meter.mode_values, mode)
        slow = fma(value, modes.amplitudes[mode], slow)
        store(meter.increments, mode, value - load(meter.features, FIRST_MODE + mode) * modes.decay[mode])
    for mode in range(modes.used):
        for other in range(modes.used):
            product = load(meter.increments, mode) * load(meter.increments, other)
            variation = fma(product, modes.weights[mode, other], variation)
    return variation - slow * slow


@inlined
def _linear_function(terms: CumulantTerms, term: int, across: int, phase: Field) -> Lanes:
    momenta = len(phase) // 2
    of_q = of_p = full_like(phase, 0)
    for entry in range(np.uint64(terms.starts[term]), np.uint64(terms.starts[term + 1])):
        site = terms.layer_starts[entry] + terms.shifted[terms.shifts[entry], np.uint64(across)]
        of_q = fma(load(phase, site), terms.coefficients[entry, 0], of_q)
        of_p = fma(load(phase, momenta + np.int64(site)), terms.coefficients[entry, 1], of_p)
    return of_q + of_p


@inlined
def cumulant_sample(terms: CumulantTerms, phase: Field) -> Lanes:
    """Σ (p² − ⟨p²⟩)(u² − ⟨u²⟩) − 4⟨pu⟩pu + 2⟨pu⟩². Its mean is the sum of the cumulants κ(p, p, u, u)."""
    total = convert(full_like(phase, 0), np.float64)
    for term in range(len(terms.momenta)):
        pp = terms.moments[term, 0]
        uu = terms.moments[term, 1]
        pu = terms.moments[term, 2]
        in_layer = full_like(phase, 0)
        for across in range(terms.shifted.shape[1]):
            p = load(phase, terms.momenta[term] + across)
            u = _linear_function(terms, term, across, phase)
            in_layer = fma(fma(p, p, -pp), fma(u, u, -uu), fma(fma(p * u, -2, pu), pu + pu, in_layer))
        total = total + convert(in_layer, np.float64)
    return total
