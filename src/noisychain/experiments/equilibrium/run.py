"""What the runs on a ring share: draw after draw, each at dt and then at dt/2."""

from abc import abstractmethod
from collections.abc import Mapping

import numpy as np

from noisychain.basics.array_types import REPLICAS, Arrays
from noisychain.experiments.blocks import bins_in, blocks_for
from noisychain.experiments.declarations import StoredArray
from noisychain.experiments.equilibrium.draws import DrawnRing, Gibbs
from noisychain.experiments.equilibrium.plan import RingPlan
from noisychain.experiments.runs import SLICE, Run
from noisychain.model.chain import Chain

_CALL = 2**15  # What Python adds to a call of the kernel, in vector site-steps.


class RingRun(Run):
    divisors: tuple[int, ...] = (1, 2)  # Of dt.
    has_independent_blocks = False  # Otherwise only the replicas need be independent.

    def __init__(
        self, arrays: Mapping[str, StoredArray], chain: Chain, plan: RingPlan, entropy: np.random.SeedSequence
    ) -> None:
        super().__init__(arrays)
        self._plan = plan
        self._chain = chain
        gibbs = Gibbs(chain, plan, entropy)
        self._rings = [DrawnRing(chain, plan, divisor, gibbs) for divisor in self.divisors]
        self._energies = np.zeros((REPLICAS, len(self._rings), 2))

    @abstractmethod
    def _measure(self, index: int, ring: DrawnRing) -> None:
        """Take one of the rings a slice further towards the end of its draw."""

    @abstractmethod
    def _sums(self) -> Arrays:
        """The live arrays in which a block is gathered. They are 0 between blocks."""

    @abstractmethod
    def _emit_block(self, draws: int) -> None: ...

    @property
    def draws(self) -> int:
        return self._rings[-1].draw

    @property
    def blocks(self) -> int:
        return blocks_for(self.draws + 1) - 1

    @property
    def site_steps(self) -> int:
        steps = sum(self._plan.steps_before(ring.draw) * ring.divisor + ring.steps_in_draw for ring in self._rings)
        return steps * self._chain.N * REPLICAS

    def _live_arrays(self) -> Arrays:
        of_rings = {f"{name}{ring.divisor}": array for ring in self._rings for name, array in ring.arrays().items()}
        return of_rings | self._sums() | {"energies": self._energies}

    def state(self) -> Arrays:
        """The live arrays without those that are all 0, so that a finished job's checkpoint is small."""
        return {name: array for name, array in self._live_arrays().items() if array.any()}

    def restore(self, saved: Arrays) -> None:
        for name, array in self._live_arrays().items():
            array[...] = saved.get(name, 0)

    def _note_energy(self, index: int, end: int) -> None:
        energy = self._rings[index].replicas.fields()[2].sum(axis=0, dtype=float)
        self._energies[:, index, end] += energy + (self._chain.potentials.energy_kept_apart or 0)

    def _advance_one_ring(self) -> None:
        index = min(range(len(self._rings)), key=lambda each: self._rings[each].draw)
        ring = self._rings[index]
        if ring.steps < 0:
            ring.thermalise()
            return
        if ring.steps == 0:
            self._note_energy(index, 0)
        self._measure(index, ring)
        if ring.steps == self._plan.schedule.bin_steps * ring.divisor:
            self._note_energy(index, 1)
            ends_block = bins_in(blocks_for(ring.draw + 1)) == ring.draw + 1
            ring.draw_again(from_scratch=self.has_independent_blocks and ends_block)

    def advance(self) -> None:
        block, start = self.blocks, self.site_steps
        for calls in range(1, SLICE // _CALL):
            self._advance_one_ring()
            if self.blocks > block:
                draws = bins_in(block + 1) - bins_in(block)
                self._emit("ring_energy", self._energies[None] / draws)
                self._emit_block(draws)
                for array in (self._energies, *self._sums().values()):
                    array.fill(0)
            if self.blocks > block or (self.site_steps - start) // REPLICAS + calls * _CALL >= SLICE:
                return
