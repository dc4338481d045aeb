"""One chain's replicas under the corrected force."""

from functools import cached_property

import numpy as np

from noisychain.basics.array_types import Array, Arrays
from noisychain.kernels.corrected.readings import measure, take_as_true_velocities
from noisychain.kernels.corrected.sweep import TALLY_STRIDE, Correction
from noisychain.kernels.simd import zero_vectors
from noisychain.kernels.verlet.state import State
from noisychain.kernels.verlet.trajectory import Trajectory


class CorrectedTrajectory(Trajectory):
    """A chain without bulk noise. Its `Method` must tally."""

    needs_curvature = True
    bath_shares = (1 / 3, 2 / 3)

    @cached_property
    def _correction(self) -> Correction:
        layout = self._layout
        return Correction(layout.site_constants(self._dt**2 / 12 / self._masses), zero_vectors(layout.rows + 1))

    @cached_property
    def true_state(self) -> State:
        """The true positions and velocities at the last reading."""
        return self.state._replace(x=zero_vectors(len(self.state.x)), v=zero_vectors(len(self.state.v)))

    def _run_kernel(self, readings: int) -> None:
        compiled_for = self._bond.unit, self._pinning, self._tally
        states = self.state, self.true_state
        measure(*compiled_for, self._constants, self._correction, *states, self._meter, self._sums, readings)

    def _redraw(self, entropy: np.random.SeedSequence) -> None:
        """As the kernel's own, the new velocities would leave the chain several per cent too hot."""
        super()._redraw(entropy)
        inverse = self._correction._replace(shifts=self._layout.site_constants(-(self._dt**2) / 12 / self._masses))
        take_as_true_velocities(self._bond.unit, self._pinning, self._constants, inverse, self.state, self.true_state)

    def isolate(self, temperature: Array) -> None:
        """Switch the baths off, and draw any further velocities at these temperatures."""
        self._constants.baths.fill(0)
        self._temperature = temperature

    def summed_current(self) -> Array:
        """By copy: the chain's mean current, summed over the readings since the clearing, and 0 for its control.

        The tallies are of the kernel's own variables. The readings give the small difference that the true ones make.
        """
        assert self._tally is not None
        inner_sites = self._chain.N - 2
        between, at_readings = self._layout.totals(self._tally).T / (-2 * inner_sites)
        bonds = self._bond_currents(1)
        true = (bonds.sum(axis=1) - bonds[:, [0, -1]].sum(axis=1) / 2) / inner_sites
        current = between / len(range(0, self._meter.stride - 1, TALLY_STRIDE)) + (true - at_readings)
        return np.column_stack([current, np.zeros_like(current)])

    def means(self, readings: int) -> Arrays:
        """A reading comes before the third of a bath that acts on the step, so half of that is added here.

        A bath's current is what its site passes on. From that site's temperature, it would keep an error in dt⁴.
        """
        means = super().means(readings)
        means["temperature"][:, [0, -1]] -= np.expm1(-2 * self._bath_decay / 3) / 2 * self._bath_shortfall(readings)
        return means | {"bath_current": means["current"][:, [0, -1]]}
