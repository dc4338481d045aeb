"""Macroscopic profiles on [0, 1], given as data or as named shapes."""

from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator

from noisychain.basics.array_types import Array
from noisychain.basics.validation import Frozen, Positive, Real, as_plain_data
from noisychain.model.lattice import cell_centres

_POINTS_PER_CELL = 16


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

    shape: Literal["constant", "linear", "sine", "cosine", "gaussian", "step", "data", "cells"]
    """f: constant, linear, sine, cosine, gaussian or step; data interpolates `values`, and cells makes them steps."""
    offset: Real = 0.0
    """What is added to the shape."""
    amplitude: Real = 1.0
    """The factor of f."""
    k: Real = 1.0
    """The half waves of sin(kπx) or cos(kπx)."""
    centre: Real = 0.5
    """The place of a Gaussian's peak, or of the step up."""
    spread: Positive = 0.1
    """A Gaussian's standard deviation."""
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
            "cells": lambda: np.take(self.values, (x * len(self.values)).astype(int), mode="clip"),
        }
        return self.offset + self.amplitude * forms[self.shape]()

    def averaged(self, cells: int) -> Array:
        """The mean over each of so many equal cells."""
        return np.asarray(self(cell_centres(cells * _POINTS_PER_CELL)).reshape(cells, -1).mean(axis=1))

    def __str__(self) -> str:
        wave = "πx" if self.k == 1 else f"{self.k:g}πx"
        names = {
            "linear": "x",
            "sine": f"sin({wave})",
            "cosine": f"cos({wave})",
            "gaussian": f"bump({self.centre:g}, {self.spread:g})",
            "step": f"step({self.centre:g})",
        }
        if self.shape == "constant":
            return f"{self.offset + self.amplitude:g}"
        first_values = ", ".join(f"{value:g}" for value in self.values[:4])
        text = names.get(self.shape) or f"[{first_values}{', ...' if self.values[4:] else ''}]"
        if self.amplitude != 1:
            text = f"{self.amplitude:g} {text}"
        return f"{self.offset:g} + {text}".replace("+ -", "- ") if self.offset else text


def _as_shape(given: Any) -> Any:
    given = as_plain_data(given)
    if isinstance(given, dict | Shape):
        return given
    if isinstance(given, list):
        if not given:
            raise ValueError("should not be empty")
        return {"shape": "data", "values": given}
    try:
        return {"shape": "constant", "amplitude": float(given)}
    except TypeError, ValueError:
        raise ValueError("should be a number, a list of numbers, or a shape such as {shape: sine}") from None


Profile = Annotated[Shape, BeforeValidator(_as_shape, json_schema_input_type=Shape | list[float] | float)]


def _as_field(given: Any) -> Any:
    """A field's list of values means a step for each."""
    given = as_plain_data(given)
    if isinstance(given, list) and given:
        return {"shape": "cells", "values": given}
    return _as_shape(given)


TiltField = Annotated[Shape, BeforeValidator(_as_field, json_schema_input_type=Shape | list[float] | float)]
