"""The exact stationary state as a dataset."""

from typing import TYPE_CHECKING

from noisychain import __version__
from noisychain.chain import Chain
from noisychain.exact.groundwork import exact_values
from noisychain.exact.second_moments import SecondMoments
from noisychain.layout import FORMAT_VERSION

if TYPE_CHECKING:
    import xarray as xr


def stationary(chain: Chain, dt: float | None = None) -> "xr.Dataset":
    """The covariance, temperatures, current, conductivity and mean energy, which both models share.

    `s_N` and `kurtosis` are included where they are exact: for the self-consistent model, without
    noise, at equal temperatures, and for flip chains of up to 12 sites. Given `dt`, the result is
    that of the discrete-time chain which the kernel runs.
    """
    from noisychain.variables import single_dataset  # Workers use this package, but never xarray.

    moments = SecondMoments(chain, dt or 0.0)
    covariance = moments.in_sites()
    record = chain.model_dump() | {"dt": moments.dt} | exact_values(moments)
    record |= {"s_gaussian": moments.gaussian_s, "bath_temperature": moments.bath_temperature}
    for name, block in zip(("qq", "qp", "pp"), covariance if chain.dim > 1 else covariance[..., 0], strict=True):
        record[f"covariance_{name}"] = block
    return single_dataset(record).assign_attrs(noisychain_version=__version__, format_version=FORMAT_VERSION)
