"""Macroscopic profiles on [0, 1], given as data or as named shapes."""

from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator

from noisychain.basics.array_types import Array
from noisychain.basics.validation import Frozen, Positive, Real
from noisychain.lattice import cell_centres


def checked_profile(values: ArrayLike, name: str, *, positive: bool = True, dims: int = 1) -> Array:
    """A finite array with up to `dims` axes."""
    profile = np.asarray(values, dtype=float)
    if not 1 <= profile.ndim <= dims or profile.size == 0:
        raise ValueError(f"{name} must hold one value per cell, on at most {dims} axes; its shape is {profile.shape}")
    bad = ~np.isfinite(profile) | (positive & (profile <= 0))
    if bad.any():
        need = "positive and finite" if positive else "finite"
        raise ValueError(f"{name} must be {need}, but cell {np.flatnonzero(bad)[0]} is {profile[bad][0]}")
    return profile


class Shape(Frozen):
    """offset + amplitude·f(x)."""

    shape: Literal["constant", "linear", "sine", "cosine", "gaussian", "step", "data"]
    """f is 1, x, sin(kπx), cos(kπx), a bump, a step up at the centre, or the line through `values`."""
    offset: Real = 0.0
    amplitude: Real = 1.0
    k: Real = 1.0
    centre: Real = 0.5
    spread: Positive = 0.1
    values: tuple[Real, ...] = (0.0,)
    """Values at the centres of equal cells."""

    def __call__(self, x: Array) -> Array:
        forms = {
            "constant": lambda: np.ones_like(x),
            "linear": lambda: x,
            "sine": lambda: np.sin(self.k * np.pi * x),
            "cosine": lambda: np.cos(self.k * np.pi * x),
            "gaussian": lambda: np.exp(-(((x - self.centre) / self.spread) ** 2) / 2),
            "step": lambda: np.heaviside(x - self.centre, 0.5),
            "data": lambda: np.interp(x, cell_centres(len(self.values)), self.values),
        }
        return self.offset + self.amplitude * forms[self.shape]()


def _as_shape(given: Any) -> Any:
    if isinstance(given, dict | Shape):
        return given
    if isinstance(given, list | tuple):
        if not given:
            raise ValueError("should not be empty")
        return {"shape": "data", "values": given}
    try:
        return {"shape": "constant", "amplitude": float(given)}
    except (TypeError, ValueError):
        raise ValueError("should be a number, a list of numbers, or a shape such as {shape: sine}") from None


Profile = Annotated[Shape, BeforeValidator(_as_shape, json_schema_input_type=Shape | list[float] | float)]
