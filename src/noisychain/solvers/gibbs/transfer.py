"""The transfer operator: exact draws of a closed line of sites, each of which is at one of G nodes."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from noisychain.basics.array_types import Array, Indices
from noisychain.model.formulas.soundness import NEVER
from noisychain.solvers.gibbs.base import NotDrawnError

MOST_ENTRIES = 2**24  # Of one table.
_MOST_PRODUCTS = 2e11  # Some ten seconds.
_SET_UP = 16  # What it costs to write out a matrix, in products with a vector.
_NEGLIGIBLE = -340  # A logarithm. The product of two smaller weights would be denormal, and slow.
_LOST = 1e-130  # A smaller sum may lack terms that matter.


def check_size(sites: int, nodes: float, *, is_ring: bool) -> None:
    """Raise NotDrawnError if the operator would take too much memory or time."""
    if not (
        max(sites, nodes) * nodes <= MOST_ENTRIES and sites * nodes**2 * (_SET_UP + nodes * is_ring) <= _MOST_PRODUCTS
    ):
        raise NotDrawnError(f"its sites range over {nodes:.3g} thermal widths or more, too many for a chain so long")


def choose(log_weights: Array, rng: np.random.Generator) -> Indices:
    """An index along the last axis, with a chance in proportion to its weight."""
    sums = np.cumsum(np.exp(log_weights - log_weights.max(axis=-1, keepdims=True)), axis=-1)
    return np.asarray(np.sum(sums < sums[..., -1:] * (1 - rng.random((*sums.shape[:-1], 1))), axis=-1))


def _weights(logs: Array) -> Array:
    return np.exp(logs, where=logs > _NEGLIGIBLE, out=np.zeros(logs.shape))


def _log_product(rows: Array, differences: Array, *, is_careful: bool) -> Array:
    """log Σ_i exp(rows[a, i] + differences[j − i + G − 1]), by a and j. The largest of `differences` is 0.

    With care, sums that underflow are made again in logarithms: in a cold chain, they may be the ones that win later.
    """
    nodes = rows.shape[1]
    tops = np.maximum(rows.max(axis=1, keepdims=True), -1e300)
    linear = _weights(rows - tops) @ np.ascontiguousarray(sliding_window_view(_weights(differences), nodes)[::-1])
    product = np.log(linear) + tops
    if is_careful and linear.min() < _LOST:
        for a, is_lost in enumerate(linear < _LOST):
            terms = rows[a] + sliding_window_view(differences, nodes)[is_lost, ::-1]
            top = np.maximum(terms.max(axis=1, keepdims=True), -1e300)
            product[a, is_lost] = np.log(_weights(terms - top).sum(axis=1)) + top[:, 0]
    return np.asarray(product)


class Transfer:
    """Site k at node j has the weight exp(sites[k, j] + bonds[k, j − i + G − 1]) if the site before it is at node i.

    The last site comes before the first, and is drawn first, from the diagonal of the product of all the matrices.
    The weights are then summed forwards from it, and the sites drawn backwards. The walls of an open chain are such
    a last site, with a single node.
    """

    def __init__(self, sites: Array, bonds: Array) -> None:
        self._sites, self._bonds = sites, bonds - bonds.max(axis=1, keepdims=True)
        self._ends = np.flatnonzero(np.isfinite(sites[-1]))
        self._is_open = len(self._ends) == 1  # A ring has too many ends to take care over each.
        self._end_weights = np.zeros(1) if self._is_open else self._close_ring()
        self._kept = self._all_sums(self._ends) if sites.size * len(self._ends) <= MOST_ENTRIES else None

    def _close_ring(self) -> Array:
        """The logarithm of each end's weight. Only the ends that have any are kept."""
        first = self._first_sums(self._ends)
        weights = self._last_sums(first, is_careful=False)[np.arange(len(self._ends)), self._ends]
        best = weights.argmax()
        probes = np.array([first[best], first.max(axis=0)])
        hasty, careful = (self._last_sums(probes, is_careful=each) for each in (False, True))
        if not np.allclose([weights[best], hasty[1].max()], [careful[0, self._ends[best]], careful[1].max()], 0, 1e-3):
            raise NotDrawnError("it needs kinks that cost hundreds of temperatures")
        has_weight = weights > weights[best] - NEVER
        self._ends = self._ends[has_weight]
        return np.asarray(weights[has_weight])

    def _first_sums(self, ends: Indices) -> Array:
        nodes = self._sites.shape[1]
        return np.asarray(self._sites[0] + self._bonds[0, np.arange(nodes) - ends[:, None] + nodes - 1])

    def _next_sums(self, sums: Array, site: int, *, is_careful: bool) -> Array:
        with np.errstate(divide="ignore"):
            return np.asarray(_log_product(sums, self._bonds[site], is_careful=is_careful) + self._sites[site])

    def _last_sums(self, sums: Array, *, is_careful: bool) -> Array:
        for site in range(1, len(self._sites)):
            sums = self._next_sums(sums, site, is_careful=is_careful)
        return sums

    def _all_sums(self, ends: Indices) -> Array:
        """The logarithm of the weight of all ways from an end to a node: by site, end and node."""
        sums = np.empty((len(self._sites) - 1, len(ends), self._sites.shape[1]))
        sums[0] = self._first_sums(ends)
        for site in range(1, len(sums)):
            sums[site] = self._next_sums(sums[site - 1], site, is_careful=self._is_open)
        return sums

    def _backwards(self, sums: Array, rows: Indices, ends: Indices, rng: np.random.Generator) -> Indices:
        nodes = np.empty((len(self._sites), len(ends)), int)
        nodes[-1] = ends
        towards = sliding_window_view(self._bonds, self._sites.shape[1], axis=1)[..., ::-1]
        for site in range(len(sums) - 1, -1, -1):
            nodes[site] = choose(sums[site, rows] + towards[site + 1, nodes[site + 1]], rng)
        return nodes

    def draw(self, copies: int, rng: np.random.Generator) -> Indices:
        """The nodes by site and copy."""
        chosen = choose(np.tile(self._end_weights, (copies, 1)), rng)
        if self._kept is not None:
            return self._backwards(self._kept, chosen, self._ends[chosen], rng)
        nodes = np.empty((len(self._sites), copies), int)
        distinct, most = np.unique(chosen), max(1, MOST_ENTRIES // self._sites.size)
        for group in np.split(distinct, range(most, len(distinct), most)):
            has = np.isin(chosen, group)
            rows = np.searchsorted(group, chosen[has])
            nodes[:, has] = self._backwards(self._all_sums(self._ends[group]), rows, self._ends[chosen[has]], rng)
        return nodes
