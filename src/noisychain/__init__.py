"""Harmonic chains with bulk noise between two heat baths (Bernardin, Kannan, Lebowitz and Lukkarinen)."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from noisychain.basics.versions import __version__ as __version__

if TYPE_CHECKING:
    from noisychain.api.ensembles import evolve
    from noisychain.api.figures import figure
    from noisychain.api.rings import green_kubo, space_time_correlations
    from noisychain.api.scripting import run_sweep
    from noisychain.api.simulation import generating_function, simulate
    from noisychain.api.summaries import summary
    from noisychain.api.trajectories import trajectory
    from noisychain.datasets.opening import open_run, open_runs, open_sweep
    from noisychain.model.chain import Chain

__all__ = [
    "Chain",
    "evolve",
    "exact",
    "figure",
    "generating_function",
    "green_kubo",
    "open_run",
    "open_runs",
    "open_sweep",
    "run_sweep",
    "simulate",
    "space_time_correlations",
    "summary",
    "theory",
    "trajectory",
]

_HOMES = {
    "Chain": "model.chain",
    "generating_function": "api.simulation",
    "evolve": "api.ensembles",
    "figure": "api.figures",
    "run_sweep": "api.scripting",
    "simulate": "api.simulation",
    "green_kubo": "api.rings",
    "space_time_correlations": "api.rings",
    "summary": "api.summaries",
    "trajectory": "api.trajectories",
    "open_run": "datasets.opening",
    "open_runs": "datasets.opening",
    "open_sweep": "datasets.opening",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command line does not wait for numba and xarray."""
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
