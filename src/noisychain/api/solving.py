"""The exact stationary state as a dataset."""

import warnings

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from noisychain.basics.array_types import Array
from noisychain.datasets.building import single_dataset
from noisychain.experiments.name_clashes import check_parameter_names
from noisychain.model.chain import Chain
from noisychain.model.lattice import bath_temperatures
from noisychain.solvers.bond_list import transmission as green
from noisychain.solvers.limits import UNRESOLVED_CURRENT, resolves_current
from noisychain.solvers.values import NO_FOURTH_MOMENTS, lacks_fourth_moments, solve


def stationary(chain: Chain, dt: float | None = None, *, closure: bool = True) -> xr.Dataset:
    """Solve for the stationary state of a chain, without sampling.

    The covariance C of (q, p) solves BC + CBᵀ + S = 0. B is the chain's drift with a friction γ on every site,
    and S holds the two baths' noise, and gives each other site back the kinetic energy that it loses.
    Under exchange, the same holds for the relative velocity of each pair of neighbours.

    Args:
        chain: What to solve. It must be harmonic, with any masses, ends, noise, shape, side baths and force.
        dt: Solve the discrete-time chain that the kernel runs at this step. By default, time is continuous.
        closure: False skips `s_N_closure`, which takes about ten times as long as all the rest.

    Returns:
        A dataset with the covariance, `temperature`, `current`, `conductivity` and `energy_mean`, which both models
        share. `s_N` and `kurtosis` are included where they are exact: for the self-consistent model, without noise,
        at equal temperatures, and for the paper's flip chains of up to 12 sites.

        Those of any length also get `s_N_closure`, the deterministic part of s_N. That is not exact:
        it lacks a fourth cumulant, which is positive and at most about 0.5/sites.

        A side bath or a force adds `heat_left`, `heat_right`, `heat_side` and `power`, and leaves no `conductivity`.
        Strips and crystals other than the paper's come without their covariance.

    Example:
        >>> state = stationary(Chain(N=4, nu2=0.25, gamma=1))
        >>> round(state.current.item(), 6), round(state.s_N.item(), 6)
        (0.508185, 1.41467)
    """
    chain = Chain.model_validate(chain)
    check_parameter_names(chain)
    if misreading := chain.likely_misreading:
        warnings.warn(misreading, stacklevel=2)
    if chain.observe:
        warnings.warn("observe is left out: its averages need a simulation", stacklevel=2)
    moments, values = solve(chain, dt or 0.0, closure=closure)
    if lacks_fourth_moments(chain, values):
        warnings.warn(NO_FOURTH_MOMENTS, stacklevel=2)
    if not resolves_current(chain, moments.conductivity):
        warnings.warn(UNRESOLVED_CURRENT, stacklevel=2)
    record = chain.parameters | {"dt": moments.dt} | values
    if not chain.in_paper:
        record["mass"] = chain.layer_masses
    record |= {"s_gaussian": moments.gaussian_s, "bath_temperature": bath_temperatures(chain, moments.temperature)}
    if chain.dim == 1 or chain.in_paper:
        covariance = moments.in_sites()
        for name, block in zip(("qq", "qp", "pp"), covariance if chain.dim > 1 else covariance[..., 0], strict=True):
            record[f"covariance_{name}"] = block
    return single_dataset(record)


def transmission(chain: Chain, omega: ArrayLike) -> Array:
    """The transmission of a harmonic lattice without bulk noise, between its two Langevin baths.

    It is per site of a layer, and so at most 1 for each layer in a bath. The current is (T_left − T_right)/2π times
    its integral over ω > 0.

    Args:
        chain: A chain, a strip or a crystal with `gamma=0`, and with no side bath and no force.
        omega: One angular frequency, or an array of them.

    Returns:
        An array with the shape of `omega`.

    Example:
        >>> transmission(Chain(N=8, gamma=0, bath_gamma=1), [1, 3]).round(3)
        array([0.8, 0. ])
    """
    chain = Chain.model_validate(chain)
    frequencies = np.asarray(omega)
    if frequencies.dtype.kind not in "iuf" or not np.all(np.isfinite(frequencies) & (frequencies >= 0)):
        raise ValueError("omega should hold finite real numbers that are 0 or more")
    if misreading := chain.likely_misreading:
        warnings.warn(misreading, stacklevel=2)
    return green.transmission(chain, frequencies.astype(float).ravel()).reshape(frequencies.shape)[()]
