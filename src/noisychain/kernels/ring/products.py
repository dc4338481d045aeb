"""Products of the Fourier transforms of a ring's stretch, momentum and energy at two times."""

from noisychain.basics.array_types import Array, Lanes
from noisychain.kernels.compiling import inlined, kernel
from noisychain.kernels.simd import accumulate, fma, load

STRETCH, MOMENTUM, ENERGY = range(3)
# The two fields of each product, and the part of it that time reversal leaves: the real one, or the imaginary one.
PRODUCTS = (
    (STRETCH, STRETCH, 1),
    (MOMENTUM, MOMENTUM, 1),
    (ENERGY, ENERGY, 1),
    (STRETCH, ENERGY, 1),
    (STRETCH, MOMENTUM, 1j),
    (ENERGY, MOMENTUM, 1j),
)
Complex = tuple[Lanes, Lanes]


@inlined
def _wave(transform: Array, field: int, wave: int) -> Complex:
    row = 2 * (field * transform.shape[1] + wave)
    return load(transform, row), load(transform, row + 1)


@inlined
def _real(one: Complex, other: Complex) -> Lanes:
    """Of one·conj(other), like the next."""
    return fma(one[0], other[0], one[1] * other[1])


@inlined
def _imaginary(one: Complex, other: Complex) -> Lanes:
    return one[1] * other[0] - one[0] * other[1]


@kernel
def add_products(later: Array, earlier: Array, sums: Array) -> None:
    """The transforms are by field, wave, part and replica. Two different fields are taken in both orders."""
    waves = later.shape[1]
    for wave in range(waves):
        r, p, e = _wave(later, STRETCH, wave), _wave(later, MOMENTUM, wave), _wave(later, ENERGY, wave)
        r0, p0, e0 = _wave(earlier, STRETCH, wave), _wave(earlier, MOMENTUM, wave), _wave(earlier, ENERGY, wave)
        accumulate(sums, wave, _real(r, r0))
        accumulate(sums, waves + wave, _real(p, p0))
        accumulate(sums, 2 * waves + wave, _real(e, e0))
        accumulate(sums, 3 * waves + wave, _real(r, e0) + _real(e, r0))
        accumulate(sums, 4 * waves + wave, _imaginary(r, p0) + _imaginary(p, r0))
        accumulate(sums, 5 * waves + wave, _imaginary(e, p0) + _imaginary(p, e0))
