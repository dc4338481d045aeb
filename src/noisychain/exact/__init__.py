"""Stationary moments without sampling."""

from importlib import import_module
from typing import Any

__all__ = ["stationary"]


def __getattr__(name: str) -> Any:
    """`stationary` builds a dataset, so it lies above the solvers."""
    if name in __all__:
        return import_module("noisychain.solving").stationary
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
