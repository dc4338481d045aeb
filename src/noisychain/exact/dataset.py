"""The exact stationary state as a dataset."""

from typing import TYPE_CHECKING

from noisychain import __version__
from noisychain.basics.versions import FORMAT_VERSION
from noisychain.chain import Chain
from noisychain.exact.references import exact_values
from noisychain.exact.second_moments import SecondMoments

if TYPE_CHECKING:
    import xarray as xr


def stationary(chain: Chain, dt: float | None = None) -> "xr.Dataset":
    """Solve for the stationary state of a chain, without sampling.

    The covariance C of (q, p) solves BC + CBᵀ + S = 0. B is the chain's drift with a friction γ on every site,
    and S holds the two baths' noise, and gives each other site back the kinetic energy that it loses.

    Args:
        chain: What to solve.
        dt: Solve the discrete-time chain that the kernel runs at this step. By default, time is continuous.

    Returns:
        A dataset with the covariance, `temperature`, `current`, `conductivity` and `energy_mean`, which both models
        share. `s_N` and `kurtosis` are included where they are exact: for the self-consistent model, without noise,
        at equal temperatures, and for flip chains of up to 12 sites.

    Example:
        >>> state = stationary(Chain(N=4, nu2=0.25, gamma=1))
        >>> round(state.current.item(), 6), round(state.s_N.item(), 6)
        (0.508185, 1.41467)
    """
    from noisychain.formats.variables import single_dataset

    moments = SecondMoments(chain, dt or 0.0)
    covariance = moments.in_sites()
    record = chain.model_dump() | {"dt": moments.dt} | exact_values(moments)
    record |= {"s_gaussian": moments.gaussian_s, "bath_temperature": moments.bath_temperature}
    for name, block in zip(("qq", "qp", "pp"), covariance if chain.dim > 1 else covariance[..., 0], strict=True):
        record[f"covariance_{name}"] = block
    return single_dataset(record).assign_attrs(noisychain_version=__version__, format_version=FORMAT_VERSION)
