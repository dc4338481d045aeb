"""The fourth cumulants that the closure leaves out, as a short list of terms to sample.

At a flipping site, the closure's stages add up to ⟨p²·Q⟩, with Q a sum of squares of linear functions. Q is
projected on the coordinates near the site, and only its largest principal components u² are kept. They are
then scaled back up to Q's mean, since cumulants follow the local temperature more than the shape of u.
"""

from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from noisychain.basics.array_types import Array
from noisychain.model import lattice
from noisychain.model.chain import Chain
from noisychain.solvers.closure import Closure, Stage, noise_gain
from noisychain.solvers.second_moments import SecondMoments

_MOST_WINDOW_SITES = 65
# The share of Q that may be dropped. The cumulant falls as 1/N, so a long chain can spare more.
_DROPPED_PER_LAYER = 3e-4
_MOST_DROPPED = 0.15


class CumulantTerms(NamedTuple):
    """sites·s_N = sites·closure + Σ κ(p, p, u, u), over the terms and the sites of each one's layer.

    All is in units of the mean temperature. A coordinate is a row of (all q, all p).
    """

    closure: Array
    dropped: Array  # The share of Q that the terms lack.
    remainder: Array  # As in `Closure`.
    momenta: NDArray[np.uint32]  # By term: the row of p at the first site of its layer.
    moments: Array  # By term: ⟨p²⟩, ⟨u²⟩ and ⟨pu⟩.
    starts: NDArray[np.uint32]  # Where each term's entries begin, and where the last ends.
    layer_starts: NDArray[np.uint32]  # By entry, which is a site near the term's own: the first site of its layer,
    shifts: NDArray[np.uint32]  # its row of `shifted`,
    coefficients: NDArray[np.floating]  # and the coefficients of its q and its p in u.
    shifted: NDArray[np.uint32]  # For each offset across, where it takes each site of a cross-section.

    @classmethod
    def none(cls) -> CumulantTerms:
        zero = np.array(0.0)
        empty = np.zeros(0, np.uint32)
        no_shifts = np.zeros((0, 1), np.uint32)
        return cls(
            zero, zero, zero, empty, np.zeros((0, 3)), empty, empty, empty, np.zeros((0, 2), np.float32), no_shifts
        )


class _Window:
    """The coordinates near a site, nearest first: each has a step along, an offset across, and is q or p."""

    def __init__(self, chain: Chain) -> None:
        position = lattice.positions_across(chain)
        distance_across = np.minimum(position, chain.width - position).sum(axis=0)
        steps = np.arange(1 - chain.N, chain.N)
        distance = np.add.outer(np.abs(steps), distance_across)
        radius = distance.max()
        while np.count_nonzero(distance <= radius) > _MOST_WINDOW_SITES:
            radius -= 1
        nearest = np.argsort(distance, axis=None, kind="stable")[: np.count_nonzero(distance <= radius)]
        along, across = np.unravel_index(np.repeat(nearest, 2), distance.shape)
        self.step = steps[along]
        self.offset = across
        self.distance = distance[along, across]
        self.is_momentum = np.arange(len(along)) % 2
        self.layer = np.add.outer(np.arange(chain.N), self.step)  # By layer of the site, and coordinate.
        self.exists = (self.layer >= 0) & (self.layer < chain.N)
        self.layer[~self.exists] = 0


class _Collector:
    """Gathers from each stage what is needed of it within the window."""

    def __init__(self, moments: SecondMoments, window: _Window) -> None:
        self._waves = moments.waves
        self._window = window
        self._temperature = moments.temperature / moments.chain.mean_temperature
        self.covariances: list[Array] = []  # ⟨u·x⟩ by stage, layer and coordinate.
        self.squares = np.zeros(window.layer.shape)  # The coefficient in Q of each coordinate's own square.
        self.means = np.zeros(moments.chain.N)  # ⟨Q⟩

    def add(self, stage: Stage) -> None:
        window = self._window
        layers = len(self.means)
        modes = self._waves.basis.modes.astype(np.float32)
        site = np.arange(layers)[:, None]
        per_class = []
        for in_modes, rotation in zip(stage.covariances, self._waves.rotations, strict=True):
            with_q = (in_modes[:, :layers] / rotation.frequency.astype(np.float32)) @ modes
            with_p = in_modes[:, layers:] @ modes
            per_class.append(np.where(window.is_momentum, with_p[site, window.layer], with_q[site, window.layer]))
        self.covariances.append(self._waves.by_offset(per_class)[:, np.arange(len(window.offset)), window.offset])
        self.means += stage.variance
        if stage.pair is not None:
            flipping = (window.layer > 0) & (window.layer < layers - 1) & (window.is_momentum == 1)
            self.squares += stage.pair[site, window.layer, window.offset] * flipping
            self.means += stage.pair[:, 1:-1].sum(axis=2) @ self._temperature[1:-1]


class _Layer:
    """One layer's Q, in uncorrelated coordinates of unit variance. The first n of them span the window's first n."""

    def __init__(self, layer: int, window: _Window, collected: _Collector, covariance: Array) -> None:
        self.layer = layer
        self.slots = np.flatnonzero(window.exists[layer])
        self.distance = window.distance[self.slots]
        self.covariance = covariance[np.ix_(self.slots, self.slots)]
        self._root = np.linalg.cholesky(self.covariance)
        with_u = np.array([each[layer, self.slots] for each in collected.covariances])
        components = scipy.linalg.solve_triangular(self._root, with_u.T, lower=True)
        self.form = components @ components.T + self._root.T * collected.squares[layer, self.slots] @ self._root

    def principal_components(self, radius: int) -> tuple[Array, Array]:
        """The mean square of each u within this distance, and its coefficients, by component."""
        count = np.count_nonzero(self.distance <= radius)
        means, vectors = np.linalg.eigh(self.form[:count, :count])
        means = np.maximum(means, 0)
        coefficients = scipy.linalg.solve_triangular(self._root[:count, :count].T, vectors * np.sqrt(means))
        return means, coefficients.T


def _flipping_layers(moments: SecondMoments, window: _Window, collected: _Collector) -> list[_Layer]:
    chain = moments.chain
    blocks = moments.in_sites() / chain.mean_temperature
    between = lattice.offsets_across(chain, window.offset)[:, window.offset]
    first_is_p = window.is_momentum[:, None]
    second_is_p = window.is_momentum[None, :]
    which_block = first_is_p + second_is_p
    layers = []
    for layer in range(1, chain.N - 1):
        stored = blocks[which_block, window.layer[layer][:, None], window.layer[layer][None, :], between]
        covariance = np.where(first_is_p > second_is_p, stored.T, stored)  # There is no block pq.
        layers.append(_Layer(layer, window, collected, covariance))
    return layers


def _smallest_radius(layers: list[_Layer], weights: Array, allowance: float) -> int:
    """The radius beyond which the window holds no more than this weight."""
    by_distance = np.zeros(1 + max(layer.distance.max() for layer in layers))
    for layer, weight in zip(layers, weights, strict=True):
        np.add.at(by_distance, layer.distance, weight * layer.form.diagonal())
    beyond = by_distance.sum() - np.cumsum(by_distance)
    return max(1, int(np.argmax(beyond <= allowance)))


def cumulant_terms(moments: SecondMoments) -> CumulantTerms:
    """The closure of a flip chain in discrete time, and the terms that complete it."""
    chain = moments.chain
    window = _Window(chain)
    collected = _Collector(moments, window)
    closure = Closure(moments, collected.add)
    layers = _flipping_layers(moments, window, collected)
    gain = noise_gain(chain, moments.dt)[1]
    means = collected.means[1:-1]
    temperature = moments.temperature[1:-1]
    weights = temperature / (temperature @ means)  # Turns a mean of Q into a share of the whole.

    allowance = min(_MOST_DROPPED, _DROPPED_PER_LAYER * chain.N) / 2
    radius = _smallest_radius(layers, weights, allowance)
    components = [layer.principal_components(radius) for layer in layers]
    ranked = np.sort(np.concatenate([weight * sizes for weight, (sizes, _) in zip(weights, components, strict=True)]))
    smallest_share = ranked[min(int(np.searchsorted(np.cumsum(ranked), allowance)), len(ranked) - 1)]

    offsets, shift_of_slot = np.unique(window.offset, return_inverse=True)
    own_momentum = 1  # The window begins with the site's own q and p.
    kept_share = 0.0
    momenta, term_moments, layer_starts, shifts, coefficients = [], [], [], [], []
    for layer, weight, mean, (sizes, vectors) in zip(layers, weights, means, components, strict=True):
        kept = sizes >= min(smallest_share / weight, sizes.max())
        kept_share += weight * sizes[kept].sum()
        sites = layer.slots[: len(sizes) : 2]
        covariance = layer.covariance[: len(sizes), : len(sizes)]
        for u in (vectors[kept] * np.sqrt(gain * mean / sizes[kept].sum())).astype(np.float32):
            momenta.append(chain.sites + layer.layer * chain.cross_section)
            with_own_momentum = covariance[own_momentum]
            term_moments.append([with_own_momentum[own_momentum], u @ covariance @ u, with_own_momentum @ u])
            layer_starts.append(window.layer[layer.layer, sites] * chain.cross_section)
            shifts.append(shift_of_slot[sites])
            coefficients.append(u.reshape(-1, 2))
    return CumulantTerms(
        closure=np.array(closure.s),
        dropped=np.array(max(0.0, 1 - kept_share)),
        remainder=np.array(closure.remainder),
        momenta=np.array(momenta, np.uint32),
        moments=np.array(term_moments),
        starts=np.cumsum([0, *map(len, shifts)]).astype(np.uint32),
        layer_starts=np.concatenate(layer_starts).astype(np.uint32),
        shifts=np.concatenate(shifts).astype(np.uint32),
        coefficients=np.concatenate(coefficients),
        shifted=np.argsort(lattice.offsets_across(chain, offsets)).astype(np.uint32),
    )
