"""The corrected force on a ring without noise. Its step is twice Verlet's, so the current is read at every one."""

import numpy as np

from noisychain.basics.array_types import Array, Lanes
from noisychain.basics.errors import BlowUpError
from noisychain.kernels.compiling import inlined, kernel
from noisychain.kernels.corrected.force import Site, added_tension, bond_spring, look_at
from noisychain.kernels.corrected.sweep import Carry, Correction, Springs, carry_into, move_inner_sites, move_site
from noisychain.kernels.ring.heat import add_current
from noisychain.kernels.ring.replicas import NO_SERIES, Replicas
from noisychain.kernels.ring.step import Ring
from noisychain.kernels.simd import fma, full_like, load, store, zero_vectors
from noisychain.kernels.stencil.integrator import Field
from noisychain.kernels.verlet.folding import of_row
from noisychain.kernels.verlet.state import AnyPinning, State
from noisychain.kernels.verlet.step import right_stretch
from noisychain.model.bonds import Bond
from noisychain.model.chain import Chain


@inlined
def _look_afresh(bond: Bond, pinning: AnyPinning, ring: Ring, shifts: Field, x: Field, site: int) -> Site:
    """As `look_at`, where the tension on the left is not yet known."""
    stretch = right_stretch(pinning, load(x, (site + ring.sites - 1) % ring.sites), load(x, site))
    return look_at(bond, pinning, ring, shifts, x, site, bond_spring(bond, ring, site, stretch, None).tension, None)


@inlined
def _step(bond: Bond, pinning: AnyPinning, springs: Springs | None, ring: Ring, more: Correction, state: State) -> None:
    """As on a chain, the first site moves last."""
    x, last, zero = state.x, ring.sites - 1, full_like(state.v, 0)
    first = _look_afresh(bond, pinning, ring, more.shifts, x, 0)
    second = look_at(bond, pinning, ring, more.shifts, x, 1, first.right.tension, None)
    carry = carry_into(
        second, first.right.tension, added_tension(first, second.shift), Carry(zero, zero, zero, zero, zero)
    )
    here, carry = move_inner_sites(bond, pinning, springs, ring, more, state, second, carry)
    final = look_at(bond, pinning, ring, more.shifts, x, last, here.right.tension, None)
    carry = move_site(pinning, springs, ring, more, state, last - 1, here, final, carry)
    carry = move_site(pinning, springs, ring, more, state, last, final, first, carry)
    carry = move_site(pinning, springs, ring, more, state, 0, first, second, carry)
    if pinning is None:
        store(x, 1, fma(carry.behind, -ring.dt, load(x, 1)))
    store(x, ring.sites, load(x, 0))


@inlined
def _stiffening_rate(more: Correction, springs: Springs, site: int) -> Lanes:
    """The rate at which the tension on a site's right grows."""
    return load(springs.curvatures, site) * (load(more.level, site + 1) - load(more.level, site))


@inlined
def _true_velocity(
    pinning: AnyPinning, more: Correction, springs: Springs, site: int, left: Lanes
) -> tuple[Lanes, Lanes]:
    """v − (∂F/∂q)·v·dt²/12m, and the `_stiffening_rate` on the right, given that on the left."""
    v, right = load(more.level, site), _stiffening_rate(more, springs, site)
    slowing = left - right
    if pinning is not None:
        slowing = fma(load(springs.pin_curvatures, site), v, slowing)
    return fma(slowing, of_row(more.shifts, site), v), right


@inlined
def _read(pinning: AnyPinning, ring: Ring, more: Correction, springs: Springs, series: Field, row: int) -> None:
    """The currents at the start of the last step. The corrected tensions are those at the true positions."""
    last, zero, frames = ring.sites - 1, full_like(series, 0), load(ring.frame, 0) * 2
    store(more.level, ring.sites, load(more.level, 0))
    behind, rate = _true_velocity(pinning, more, springs, last, _stiffening_rate(more, springs, last - 1))
    power, weighted, bond = zero, (zero, zero), last
    for site in range(ring.sites):
        v, rate = _true_velocity(pinning, more, springs, site, rate)
        speeds, tension = behind + v - frames, load(springs.tensions, bond) + ring.pressure
        power = fma(speeds, tension, power)
        if len(ring.meter.weights):
            weighted = add_current(ring.meter, bond, speeds * tension * -0.5, weighted)
        behind, bond = v, site
    store(series, row, power * -0.5)
    if len(ring.meter.weights):
        store(series, row + 1, weighted[0])
        store(series, row + 2, weighted[1])


@kernel
def advance(
    bond: Bond,
    pinning: AnyPinning,
    ring: Ring,
    more: Correction,
    springs: Springs,
    state: State,
    steps: int,
    series: Field,
) -> None:
    """Unless `series` is empty, it gets a row at every step: J, and the weighted currents if the meter is on."""
    for step in range(steps):
        if series.size:
            _step(bond, pinning, springs, ring, more, state)
            _read(pinning, ring, more, springs, series, step * series.shape[1])
        else:
            _step(bond, pinning, None, ring, more, state)


@kernel
def change_variables(
    bond: Bond, pinning: AnyPinning, ring: Ring, shifts: Field, x: Field, v: Field, new: State
) -> None:
    """From the kernel's positions and level velocities to the true ones, or back if `shifts` are negative."""
    last = ring.sites - 1
    behind = _look_afresh(bond, pinning, ring, shifts, x, last)
    left = behind.right.curvature * (load(v, 0) - load(v, last))
    for site in range(ring.sites):
        here = look_at(bond, pinning, ring, shifts, x, site, behind.right.tension, None)
        right = here.right.curvature * (load(v, (site + 1) % ring.sites) - load(v, site))
        slowing = fma(here.pin_curvature, load(v, site), left - right)
        store(new.v, site, fma(slowing, of_row(shifts, site), load(v, site)))
        store(new.x, site, load(x, site) + (here.shift - behind.shift if pinning is None else here.shift))
        behind, left = here, right
    store(new.x, ring.sites, load(new.x, 0))


class CorrectedReplicas(Replicas):
    """The kernel keeps its own variables. All that goes in or comes out is in the true ones."""

    stride = 1
    needs_curvature = True

    def __init__(self, chain: Chain, dt: float, *, is_expendable: bool = False) -> None:
        """If expendable replicas blow up, their state and their readings become NaN, and nothing is raised."""
        super().__init__(chain, dt)
        self._is_expendable = is_expendable
        self._correction = Correction((dt**2 / 12 / self._masses).astype(np.float32), zero_vectors(chain.N + 1))
        self._springs = Springs(*zero_vectors(3, chain.N))
        self._other = self._state._replace(x=zero_vectors(chain.N + 1), v=zero_vectors(chain.N))

    def _changed(self, sign: int, v: Array) -> State:
        """The positions, and these velocities at their time, in the other variables. Valid until the next call."""
        bond, _, pinning = self._units
        change_variables(bond, pinning, self._ring, sign * self._correction.shifts, self._state.x, v, self._other)
        return self._other

    def place(self, x: Array) -> None:
        super().place(x)
        self._state.x[:] = self._changed(-1, self._state.v).x

    def set_going(self, v: Array, noise: np.random.SeedSequence) -> None:
        super().set_going(self._changed(-1, v.astype(np.float32)).v.copy(), noise)

    def fields(self) -> Array:
        self._fields_of(self._changed(1, self._state.v))  # For the half kicks, which go with the true positions.
        true = self._changed(1, self._state.v + self._ring.kicks)
        true.v[:] -= self._ring.kicks
        return self._fields_of(true)

    def _advance(self, ring: Ring, steps: int, series: Array, *, has_noise: bool) -> None:
        bond, _, pinning = self._units
        advance(bond, pinning, ring, self._correction, self._springs, self._state, steps, series)

    def run(self, steps: int, series: Array = NO_SERIES, *, has_noise: bool = True) -> None:
        try:
            super().run(steps, series, has_noise=has_noise)
        except BlowUpError:
            if not self._is_expendable:
                raise
            for array in (self._state.x, self._state.v, series):
                array.fill(np.nan)
