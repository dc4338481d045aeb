"""The normal modes of a chain's small motions. Those of a uniform chain come from a fast transform."""

from collections.abc import Callable
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np
import scipy
from threadpoolctl import threadpool_limits

from noisychain.basics.array_types import Array
from noisychain.experiments.evolution.energies import energies_of
from noisychain.model import lattice
from noisychain.model.chain import Chain

MOST_MODES = 8192  # Of an uneven chain, whose shapes take 8·N² bytes.
MOST_MODES_OF_A_RING = 2048  # Its matrix is not tridiagonal, so the time goes as N³.
_ROOT2 = np.sqrt(2)


class Basis(NamedTuple):
    """An orthogonal transform along the first axis, with the slowest mode first."""

    omega2: Array
    to_modes: Callable[[Array], Array]
    to_sites: Callable[[Array], Array]


def _sine(x: Array) -> Array:
    """The amplitudes of sin(πjk/(N + 1)). It is its own inverse."""
    return np.asarray(scipy.fft.dst(x, 1, axis=0, norm="ortho"))


def _half_sine(x: Array, order: int) -> Array:
    """A chain with one free end is half of a symmetric one between walls. With order −1, the left end is free."""
    return _sine(np.concatenate([x[::order], x[::-order]]))[::2] / _ROOT2


def _from_half_sine(amplitudes: Array, order: int) -> Array:
    whole = np.repeat(amplitudes * _ROOT2, 2, axis=0)
    whole[1::2] = 0
    return _sine(whole)[: len(amplitudes)][::order]


def _standing_waves(x: Array) -> Array:
    """The amplitudes of a ring's translation, and then of a cosine and a sine for each wavenumber."""
    waves = scipy.fft.rfft(x, axis=0, norm="ortho")
    pairs = (len(x) - 1) // 2
    amplitudes = np.empty(x.shape)
    amplitudes[0], amplitudes[-1] = waves[0].real, waves[-1].real  # With an even N, the shortest has no sine.
    amplitudes[1 : 2 * pairs : 2] = _ROOT2 * waves[1 : pairs + 1].real
    amplitudes[2::2] = -_ROOT2 * waves[1 : pairs + 1].imag
    return amplitudes


def _from_standing_waves(amplitudes: Array) -> Array:
    sites = len(amplitudes)
    pairs = (sites - 1) // 2
    waves = np.empty((sites // 2 + 1, *amplitudes.shape[1:]), complex)
    waves[0], waves[-1] = amplitudes[0], amplitudes[-1]
    waves[1 : pairs + 1] = (amplitudes[1 : 2 * pairs : 2] - 1j * amplitudes[2::2]) / _ROOT2
    return np.asarray(scipy.fft.irfft(waves, sites, axis=0, norm="ortho"))


def _plane_waves(ends: str, sites: int) -> Basis:
    """The modes of unit masses on unit springs: ω² = 4·sin²(θ/2), at the wavenumbers θ that the ends allow."""
    mode = np.arange(1, sites + 1)

    def at(wavenumbers: Array) -> Array:
        return 4 * np.sin(wavenumbers / 2) ** 2

    if ends == "fixed":
        return Basis(at(np.pi * mode / (sites + 1)), _sine, _sine)
    if ends == "periodic":
        return Basis(at(2 * np.pi * (mode // 2) / sites), _standing_waves, _from_standing_waves)
    if ends == "free":
        cosine, inverse = (partial(each, axis=0, norm="ortho") for each in (scipy.fft.dct, scipy.fft.idct))
        return Basis(at(np.pi * (mode - 1) / sites), cosine, inverse)
    order = 1 if ends == "fixed-free" else -1
    wavenumbers = np.pi * (2 * mode - 1) / (2 * sites + 1)
    return Basis(at(wavenumbers), partial(_half_sine, order=order), partial(_from_half_sine, order=order))


class NormalModes:
    """A chain with no stable small motions gets the modes of unit springs. Arrays are by site or mode, and sample."""

    def __init__(self, chain: Chain, *, about_true_rest: bool = False) -> None:
        """`Potentials.rest` is the resting shape only where no anharmonic or ring-wide force shifts it."""
        self._chain = chain
        potentials = chain.potentials
        springs, pins = potentials.curvatures
        self._rest = (potentials.start[1:-1] if chain.is_ring else potentials.rest)[:, None]
        if about_true_rest and not np.allclose((energies := energies_of(chain)).rest, self._rest, rtol=0, atol=1e-9):
            self._rest = energies.rest
            springs, pins = potentials.curvatures if chain.is_harmonic else energies.curvatures
        if springs[potentials.has_bond].min() <= 0 or pins.min() < 0:
            springs, pins = potentials.has_bond * 1.0, np.zeros(chain.N)
        self._springs, self._pins, self._masses = springs, pins, chain.site_masses
        self._root_masses = np.sqrt(self._masses)[:, None]
        self._is_uniform = not any(np.ptp(each) for each in (springs[potentials.has_bond], pins, self._masses))
        self.most_sites = MOST_MODES_OF_A_RING if chain.is_ring else MOST_MODES
        self.are_in_reach = self._is_uniform or self.most_sites >= chain.N

    @cached_property
    def _basis(self) -> Basis:
        springs, masses = self._springs, self._masses
        if self._is_uniform:
            waves = _plane_waves(self._chain.ends, self._chain.N)
            return waves._replace(omega2=(springs[1] * waves.omega2 + self._pins[0]) / masses[0])
        diagonal, beside = lattice.stiffness_over_masses(springs, self._pins, masses)
        with threadpool_limits(1):  # The last bits must not depend on the number of threads.
            if self._chain.is_ring:
                lower = np.diag(diagonal) + np.diag(beside, -1)
                lower[-1, 0] = -springs[0] / np.sqrt(masses[0] * masses[-1])
                omega2, shapes = scipy.linalg.eigh(lower)
            else:
                omega2, shapes = scipy.linalg.eigh_tridiagonal(diagonal, beside)
        omega2 = np.where(omega2 > 1e-14 * omega2[-1], omega2, 0)
        return Basis(omega2, partial(np.matmul, shapes.T), partial(np.matmul, shapes))

    @property
    def frequencies(self) -> Array:
        return np.sqrt(self._basis.omega2)

    def energies(self, q: Array, p: Array) -> Array:
        """(P² + ω²Q²)/2 of each mode."""
        omega2, to_modes, _ = self._basis
        amplitudes, momenta = to_modes((q - self._rest) * self._root_masses), to_modes(p / self._root_masses)
        return (momenta**2 + omega2[:, None] * amplitudes**2) / 2

    def state_with(self, energies: Array, phases: Array) -> tuple[Array, Array]:
        """q and p, from ωQ + iP = √(2E)·e^(i·phase). A translation of the whole chain has all its energy in P."""
        omega, size = self.frequencies[:, None], np.sqrt(2 * energies)
        amplitudes = size * np.cos(phases) / np.where(omega > 0, omega, np.inf)
        momenta = size * np.where(omega > 0, np.sin(phases), np.copysign(1, np.sin(phases)))
        with threadpool_limits(1):
            q, p = map(self._basis.to_sites, (amplitudes, momenta))
        return self._rest + q / self._root_masses, p * self._root_masses


@lru_cache(maxsize=1)
def modes_of(chain: Chain) -> NormalModes:
    """The modes that starts and ensembles use."""
    return NormalModes(chain, about_true_rest=True)
