"""The macroscopic equations of the flip model (sections 2 and 5 of the paper).

Profiles are values on equal cells of [0, 1]. The schemes are finite volumes, second order in the cell width.
"""

import numpy as np
import scipy
from numpy.typing import ArrayLike

from noisychain.basics.array_types import Array
from noisychain.theory.closed_forms import check_positive, check_temperatures, conductivity, linear_profile
from noisychain.theory.profiles import checked_profile

_ZERO_MEAN_TOLERANCE = 1e-3  # Of the largest stretch; cell values only approximate the integral.


def _checked_times(times: ArrayLike) -> Array:
    checked = checked_profile(np.atleast_1d(times), "times", positive=False)
    if checked.min() < 0:
        raise ValueError("times must not be negative")
    return checked


def _decay_rates(half_waves: Array, cells: int) -> Array:
    """Eigenvalues of minus the three-point Laplacian."""
    return np.asarray((2 * cells * np.sin(np.pi * half_waves / (2 * cells))) ** 2)


def solve_pinned(
    energy: ArrayLike,
    times: ArrayLike,
    *,
    nu2: float,
    gamma: float,
    T_left: float,
    T_right: float,
    dim: int | None = None,
) -> Array:
    """Solve ∂_t ε = κ Δε, with ε = T_left and T_right on the two end faces: equation (2.8).

    Args:
        energy: The initial ε on equal cells. Its first axis runs from bath to bath, and further axes are periodic.
        times: Macroscopic times t; the chain takes N²t.
        nu2, gamma: The pinning and the noise, which give κ.
        T_left, T_right: The temperatures of the two baths.
        dim: The dimension whose κ is used; by default, the number of axes.

    Returns:
        ε by time and cell.

    Example:
        A cold chain ends with the linear profile.

        >>> solve_pinned([1, 1], [0, 100], nu2=1, gamma=1, T_left=8, T_right=1).round(2)
        array([[1.  , 1.  ],
               [6.25, 2.75]])
    """
    check_positive(gamma=gamma)
    check_temperatures(T_left, T_right)
    initial = checked_profile(energy, "energy", dims=dim or 3)
    times = _checked_times(times)
    cells = len(initial)
    across = tuple(range(1, initial.ndim))
    stationary = linear_profile(T_left, T_right, cells).reshape(-1, *(1,) * len(across))
    rates = _decay_rates(np.arange(1.0, cells + 1), cells)
    for width in initial.shape[1:]:
        rates = np.add.outer(rates, _decay_rates(2.0 * np.arange(width), width))
    rates = rates * conductivity(nu2, gamma, dim or initial.ndim)
    spectrum = scipy.fft.fftn(scipy.fft.dst(initial - stationary, axis=0), axes=across)
    deviations = (scipy.fft.ifftn(spectrum * np.exp(-rates * time), axes=across).real for time in times)
    return np.array([stationary + scipy.fft.idst(deviation, axis=0) for deviation in deviations])


def check_zero_mean(stretch: Array) -> None:
    if abs(stretch.mean()) > _ZERO_MEAN_TOLERANCE * np.abs(stretch).max():
        raise ValueError(
            f"stretch must have zero mean, since the walls fix the length; its mean is {stretch.mean():.3g}"
        )


def solve_unpinned(
    stretch: ArrayLike,
    energy: ArrayLike,
    times: ArrayLike,
    *,
    gamma: float,
    T_left: float,
    T_right: float,
    coupling: float = 1.0,
) -> tuple[Array, Array]:
    """Solve ∂_t u = u″/γ and ∂_t ε = (ε + u²/2)″/(2γ): equation (2.5).

    At both ends u′ = 0, and ε − u²/2 is the bath's temperature.

    Args:
        stretch: The initial u on equal cells. The walls fix the length, so its mean must be 0.
        energy: The initial ε on the same cells.
        times: Macroscopic times t; the chain takes N²t.
        gamma: The bulk noise γ.
        T_left, T_right: The temperatures of the two baths.
        coupling: A factor on u²/2 in the flux. The paper has 1; other values show how much that term matters.

    Returns:
        u and ε, each by time and cell.

    Example:
        >>> u, energy = solve_unpinned([1, -1], [3, 3], [0.1], gamma=1, T_left=2, T_right=2)
        >>> u.round(3)
        array([[ 0.449, -0.449]])
    """
    check_positive(gamma=gamma)
    check_temperatures(T_left, T_right)
    u0 = checked_profile(stretch, "stretch", positive=False)
    energy0 = checked_profile(energy, "energy")
    if u0.shape != energy0.shape or len(u0) < 2:
        raise ValueError("stretch and energy must have the same number of cells, and at least 2")
    checked_profile(energy0 - u0**2 / 2, "the temperature, energy − stretch²/2,")
    check_zero_mean(u0)
    cells = len(u0)
    spectrum = scipy.fft.dct(u0)
    rates = _decay_rates(np.arange(float(cells)), cells) / gamma

    def stretch_at(time: float) -> Array:
        return np.asarray(scipy.fft.idct(spectrum * np.exp(-rates * time)))

    # A boundary value sits half a cell outside, so its ghost cell holds twice it less the first cell.
    centre = np.full(cells, -2.0)
    centre[[0, -1]] = -3
    scale = cells**2 / (2 * gamma)
    diffusion = scale * scipy.sparse.diags_array([np.ones(cells - 1), centre, np.ones(cells - 1)], offsets=[-1, 0, 1])

    def rate_of_change(time: float, energy: Array) -> Array:
        elastic = stretch_at(time) ** 2 / 2
        change = diffusion @ (energy + coupling * elastic)
        change[[0, -1]] += 2 * scale * (np.array([T_left, T_right]) + (1 + coupling) * elastic[[0, -1]])
        return np.asarray(change)

    times = _checked_times(times)
    solution = scipy.integrate.solve_ivp(
        rate_of_change,
        (0, times.max() or 1.0),
        energy0,
        method="BDF",
        jac=diffusion.tocsc(),
        dense_output=True,
        rtol=1e-9,
        atol=1e-10 * energy0.max(),
    )
    if not solution.success:
        raise ArithmeticError(f"the energy equation could not be integrated: {solution.message}")
    return np.array([stretch_at(time) for time in times]), solution.sol(times).T
