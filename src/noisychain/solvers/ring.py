"""Exact time correlations of a harmonic ring in equilibrium, in continuous time.

The state z holds the positions x (the stretches, without pinning), and then p/√m. On average it follows dz/dt = B·z,
with the noise as a friction. For quadratic forms, ⟨zᵀFz(t)·zᵀGz(0)⟩ = 2·tr(F·Y(t)) with Y(0) = Σ·G·Σ and

    dY/dt = B·Y + Y·Bᵀ + 4·rate·Σ_events d·(dᵀYd)·dᵀ,

where Σ is the covariance, and an event reverses z along d. If the ring repeats, the rows of one cell hold all of Y.
"""

from collections.abc import Callable
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np
import scipy

from noisychain.basics.array_types import Array, Arrays, Indices
from noisychain.model.chain import Chain
from noisychain.theory.fluctuating import conserves_momentum, has_sound

MOST_UNKNOWNS = 300_000
_MOST_IN_A_SOLVE = 20_000  # Unless the cell is short, which keeps the factors sparse.
_SHORT_CELL = 4
_MOST_GAPS_SPANNED = 5e6  # N·reach²
_MOST_PRODUCTS = 1e9  # For one evolution: about a second.
_CALL_OVERHEAD = 30_000  # In products.


def is_solvable(chain: Chain) -> bool:
    """Whether the ring is harmonic and, if it is pinned, at rest where all its positions are 0."""
    if chain.longest_bond > 1 and chain.N * chain.longest_bond**2 > _MOST_GAPS_SPANNED:
        return False
    if not (chain.is_harmonic and chain.is_pinned):
        return chain.is_harmonic
    terms = chain.lattice.terms if chain.is_lattice else (chain.potentials.bond, chain.potentials.onsite)
    return not any(term.tension(np.zeros(term.rows)).any() for term in terms if term)


def event_rate(chain: Chain) -> float:
    return chain.noise.damping * chain.gamma / 2


def event_directions(chain: Chain) -> Array:
    """The direction that each event reverses: by site, and by that site and the next if events act on pairs."""
    masses = chain.site_masses
    return chain.noise.directions(np.append(masses, masses[0]))[: chain.N]


def collision_conductivity(chain: Chain) -> float:
    """What collisions add to κ at once, with any bond: rate·⟨(energy passed on)²⟩/2T², or γ/2 for equal masses."""
    if not chain.noise.on_pairs:
        return 0.0
    return float(2 * event_rate(chain) * np.mean(np.prod(event_directions(chain), axis=1) ** 2))


def _evolved(generator: Any, start: Array, times: Array, read: Callable[[Array], Array]) -> Array:
    """What `read` finds at each time. It is NaN where the work would be too much."""
    found = np.full((len(times), *np.shape(read(start))), np.nan)
    size = np.abs(start).max()
    solver = scipy.integrate.DOP853(lambda _, y: generator @ y, 0, start, np.inf, rtol=1e-10, atol=1e-12 * size)
    between: Any = None
    for index, time in enumerate(times):
        while solver.t < time:
            if solver.nfev * (generator.nnz + 10 * len(start) + _CALL_OVERHEAD) > _MOST_PRODUCTS:
                return found
            solver.step()
            between = None
        if time:
            between = between or solver.dense_output()
        found[index] = read(between(time) if time else start)
    return found


class HarmonicRing:
    """The correlations of one ring. They are solved at T = 1, since the temperature only scales the results."""

    def __init__(self, chain: Chain) -> None:
        sparse = scipy.sparse
        self._chain = chain
        springs, pins = chain.potentials.springs, chain.potentials.pins
        assert springs is not None and pins is not None  # noqa: PT018
        self._springs, self._pins, self._masses = springs[1:], pins, chain.site_masses
        same = sparse.eye_array(chain.N, format="csr")
        self._next = same[np.roll(np.arange(chain.N), -1)]
        self._stretch, moved = (self._next - same, same) if chain.is_pinned else (same, self._next - same)
        self._carried = (self._next + same) / 2  # By bond: its length times the mean velocity of its sites.
        if chain.longest_bond > 1:
            self._take_longer_bonds()
        self._stiffness = self._stretch.T @ sparse.diags_array(self._springs) @ self._stretch + sparse.diags_array(pins)
        self._factors = sparse.linalg.splu(self._stiffness.tocsc())
        self._directions = event_directions(chain)
        # A row for each event.
        self._events = sparse.diags_array(self._directions[:, 0]) @ same
        if chain.noise.on_pairs:
            self._events += sparse.diags_array(self._directions[:, 1]) @ self._next
        moved = moved @ sparse.diags_array(self._masses**-0.5)
        friction = 2 * event_rate(chain) * self._events.T @ self._events
        self._drift = sparse.block_array([[None, moved], [-moved.T @ self._stiffness, -friction]], format="csr")

    def _take_longer_bonds(self) -> None:
        """The bonds are by length, and then by earlier site. A stretch is the sum of those that it spans."""
        chain, sparse = self._chain, scipy.sparse
        (springs,) = chain.lattice.springs
        assert springs.term.curvature is not None
        self._springs, bonds = springs.term.curvature, springs.bonds
        nearest = (self._stretch[np.roll(np.arange(chain.N), -gap)] for gap in range(chain.longest_bond))
        self._stretch = sparse.vstack(list(accumulate(nearest)), format="csr")
        same = sparse.eye_array(chain.N, format="csr")
        self._carried = sparse.diags_array(bonds.distance / 2) @ (same[bonds.earlier] + same[bonds.later])

    def draw_positions(self, copies: int, rng: np.random.Generator) -> Array:
        """Gibbs positions of a pinned ring. A force of covariance K, applied to the springs, gives them K⁻¹."""
        on_bonds, on_sites = rng.standard_normal((2, self._chain.N, copies))
        force = self._stretch.T @ (np.sqrt(self._springs)[:, None] * on_bonds) + np.sqrt(self._pins)[:, None] * on_sites
        return np.asarray(np.sqrt(self._chain.T_left) * self._factors.solve(force))

    @cached_property
    def _cell(self) -> int:
        """The sites after which the ring repeats."""
        constants = np.array([*self._springs.reshape(-1, self._chain.N), self._pins, self._masses])
        divisors = (size for size in range(1, self._chain.N + 1) if self._chain.N % size == 0)
        return next(size for size in divisors if np.array_equal(constants, np.roll(constants, size, axis=1)))

    def _rows(self, cell: int) -> Indices:
        return np.append(np.arange(cell), self._chain.N + np.arange(cell))

    def _generator(self, cell: int) -> Any:
        """The matrix of dY/dt, on Y's rows for the first cell, flattened."""
        sparse, N = scipy.sparse, self._chain.N
        size = 4 * cell * N

        def place(row: Indices, column: Indices) -> Indices:
            """The flat index of any element of Y, once it is moved back by whole cells."""
            shift = row % N // cell * cell
            return (row // N * cell + row % N - shift) * 2 * N + column // N * N + (column - shift) % N

        def matrix(values: Any, rows: Any, columns: Any, height: int) -> Any:
            values, rows, columns = map(np.ravel, np.broadcast_arrays(values, rows, columns))
            return sparse.csr_array((values, (rows, columns)), shape=(height, size))

        own = self._drift[self._rows(cell)].tocoo()
        row, column, every = own.row[:, None].astype(int), own.col[:, None].astype(int), np.arange(2 * N)
        from_left = matrix(own.data[:, None], row * 2 * N + every, place(column, every), size)
        from_right = sparse.kron(sparse.eye_array(2 * cell), self._drift)
        event = np.arange(N)[:, None, None]
        sites = (event + np.arange(self._directions.shape[1])) % N
        places = place(N + sites.mT, N + sites)
        squares = self._directions[:, :, None] * self._directions[:, None, :]
        given_back = matrix(squares * (sites.mT < cell), event, places, N).T @ matrix(squares, event, places, N)
        return (from_left + from_right + 4 * event_rate(self._chain) * given_back).tocsr()

    def _covariance(self, columns: Array) -> Array:
        x, p = np.split(columns, 2)
        return np.vstack([self._factors.solve(x), p])

    def _bonds_current(self, columns: Array) -> Array:
        """The quadratic form of J, applied to some columns."""
        chain = self._chain
        x, p = np.split(columns, 2)
        roots = np.sqrt(self._masses)[:, None]
        frame = conserves_momentum(chain) / self._masses.sum()
        velocities = p / roots - frame * np.sum(roots * p, axis=0)
        pulls = self._carried.T @ (self._springs[:, None] * (self._stretch @ x))
        on_x = self._stretch.T @ (self._springs[:, None] * (self._carried @ velocities))
        return np.vstack([on_x, pulls / roots - frame * roots * pulls.sum(axis=0)]) / -2

    def _collisions_current(self, columns: Array) -> Array:
        """The quadratic form of the mean rate at which collisions pass energy on, applied to some columns."""
        x, p = np.split(columns, 2)
        if not self._chain.noise.on_pairs:
            return 0 * columns
        on_right = self._directions[:, 1:]
        along, right = self._events @ p, self._next @ p
        gain = self._events.T @ (2 * on_right**2 * along - on_right * right) - self._next.T @ (on_right * along)
        return np.vstack([0 * x, event_rate(self._chain) * gain])

    def _forms(self, collisions: int) -> tuple[Array, Array]:
        """What reads a current's correlation from Y, and Y(0). Looking back in time, a collision's flow is reversed."""
        units = np.asarray(np.arange(2 * self._chain.N)[:, None] == self._rows(self._cell), float)
        later = self._bonds_current(units) + collisions * self._collisions_current(units)
        spread = self._covariance(units)
        earlier = self._covariance(self._bonds_current(spread) - collisions * self._collisions_current(spread))
        return 2 / self._cell * later.T.ravel(), earlier.T.ravel()

    def green_kubo(self, lags: Array) -> Arrays:
        """C(t), κ(t), and the limit of κ(t) if a longer ring would have one too. Empty if the ring is too large."""
        chain, sparse = self._chain, scipy.sparse
        if 4 * self._cell * chain.N > MOST_UNKNOWNS:
            return {}
        generator = self._generator(self._cell)

        def with_integral(reading: Array, start: Array) -> Array:
            summing = sparse.block_array([[generator, None], [reading[None], np.zeros((1, 1))]], format="csr")
            return _evolved(summing, np.append(start, 0), lags, lambda y: np.array([reading @ y[:-1], y[-1]])).T

        reading, start = self._forms(collisions=0)
        correlation, integral = with_integral(reading, start)
        if chain.noise.on_pairs and np.ptp(self._masses):  # With equal masses, the flows add up to 0.
            reading, start = self._forms(collisions=1)
            _, integral = with_integral(reading, start)
        at_once = collision_conductivity(chain)
        values = {"current_correlation": chain.T_left**2 * correlation, "conductivity_running": at_once + integral}
        if chain.gamma and not has_sound(chain) and (self._cell <= _SHORT_CELL or len(start) <= _MOST_IN_A_SOLVE):
            # What is conserved makes the generator singular, but holds none of the current.
            shifted = 1e-9 * chain.gamma / chain.N**2 * sparse.eye_array(len(start)) - generator
            values["conductivity"] = at_once + reading @ sparse.linalg.spsolve(shifted.tocsc(), start)
        return values

    def _site_energy(self, site: int) -> Any:
        """The energy of a site, as a quadratic form."""
        sparse = scipy.sparse
        own = sparse.diags_array((np.arange(self._chain.N) == site) / 2)
        on_x = self._stretch.T @ (own * self._springs) @ self._stretch + own * self._pins
        return sparse.block_diag([on_x, own], format="csr")

    def _energy_from(self, site: int, times: Array, generator: Any) -> Array:
        N = self._chain.N

        def read(flat: Array) -> Array:
            Y = flat.reshape(2 * N, 2 * N)
            of_stretches = np.diag(self._stretch @ (self._stretch @ Y[:N, :N]).T)
            return np.asarray(self._springs * of_stretches + self._pins * np.diag(Y)[:N] + np.diag(Y)[N:])

        start = self._covariance(self._site_energy(site) @ self._covariance(np.eye(2 * N)))
        return _evolved(generator, start.ravel(), times, read)

    def space_time(self, times: Array) -> Arrays:
        """The correlations by time and offset, 0 to N − 1.

        There are none with a long cell or longer bonds, and a large ring lacks the energy's.
        """
        chain, N, T = self._chain, self._chain.N, self._chain.T_left
        if self._cell > _SHORT_CELL or chain.longest_bond > 1:
            return {}

        def averaged(from_site: Callable[[int], Array]) -> Array:
            return np.asarray(np.mean([np.roll(from_site(site), -site, axis=1) for site in range(self._cell)], axis=0))

        def linear(field: Any) -> Array:
            def from_site(site: int) -> Array:
                start = self._covariance(field[[site]].toarray().T)[:, 0]
                return _evolved(self._drift, start, times, lambda z: field @ z)

            return T * averaged(from_site)

        nothing = scipy.sparse.csr_array((N, N))
        stretch = scipy.sparse.hstack([self._stretch, nothing], "csr")
        momentum = scipy.sparse.hstack([nothing, scipy.sparse.diags_array(self._masses**0.5)], "csr")
        values = {"stretch_correlation": linear(stretch), "momentum_correlation": linear(momentum)}
        if 4 * N * N * self._cell <= MOST_UNKNOWNS:
            generator = self._generator(N)
            quadratic = T**2 * averaged(lambda site: self._energy_from(site, times, generator))
            values["energy_correlation"] = quadratic + chain.pressure**2 * values["stretch_correlation"]
        return values
