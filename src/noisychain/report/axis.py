"""The horizontal axis of a figure: whichever parameter its dataset varies."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from noisychain.basics.array_types import Array, DataFrame, Dataset
from noisychain.report.labels import label_text
from noisychain.report.plotting import MOST_SERIES
from noisychain.report.series import SYMBOLS, formula_keys, groups_along, lattice_columns, scalars, series

_LABELS = {
    "N": "sites $N$",
    "T_left": r"left bath's temperature $T_\ell$",
    "T_right": "right bath's temperature $T_r$",
    "gamma": r"noise $\gamma$",
    "nu2": r"pinning $\nu^2$",
    "beta": r"quartic term $\beta$",
    "alpha": r"asymmetry $\alpha$",
    "phi4": r"on-site term $\phi^4$",
    "pressure": "pressure $P$",
    "bath_gamma": "friction of the baths",
    "width": "width",
    "dt": "time step",
    "mean": r"mean temperature $(T_\ell + T_r)/2$",
    "difference": r"temperature difference $T_\ell - T_r$",
}
_OF_BOTH_BATHS: dict[str, Callable[[Any, Any], Any]] = {
    "mean": lambda left, right: (left + right) / 2,
    "difference": lambda left, right: left - right,
}
OF_BOTH_KEYS = {"T": "mean", "delta_T": "difference"}  # Their names for `against`.
_BATHS = {"T_left", "T_right"}
_MOST_TICKS = 7
_WIDE_RANGE = 8  # Largest over smallest value, from which on the axis is logarithmic.


def _numbers(frame: DataFrame) -> list[str]:
    """The parameters that an axis can show."""
    others = dict.fromkeys([*formula_keys(frame["parameters"]), *lattice_columns(frame)])
    return [*SYMBOLS, *(key for key in others if frame[key].dtype.kind in "fi")]


def _with_partners(frame: DataFrame, key: str) -> tuple[str, ...]:
    """The key, and those that advance together with it, as bath_gamma does with gamma unless it is given."""
    count = frame[key].nunique()
    partners = [
        other
        for other in _numbers(frame)
        if other not in (key, "dt") and frame[other].nunique() == count == len(frame.drop_duplicates([key, other]))
    ]
    return (key, *partners) if key != "dt" and count > 1 else (key,)


def _baths_coordinate(frame: DataFrame) -> str:
    """What tells pairs of temperatures apart: their mean, or else their difference."""
    pairs = frame.drop_duplicates(["T_left", "T_right"])
    for name, combine in _OF_BOTH_BATHS.items():
        if combine(pairs["T_left"], pairs["T_right"]).round(12).is_unique:
            return name
    return "T_left"


@dataclass(frozen=True)
class Axis:
    keys: tuple[str, ...] = ("N",)
    """The parameters that change along the axis."""
    coordinate: str = "N"
    """The first of them, or one of `_OF_BOTH_BATHS`."""
    chains: tuple[str, ...] = ()
    """Where no number varies, the axis lists the series by their labels instead."""

    @classmethod
    def of(cls, dataset: Dataset) -> Self:
        """The parameter that gives the longest series, and N where that is as good. The attribute `against` decides."""
        frame = scalars(dataset)

        def longest(keys: tuple[str, ...]) -> int:
            return int(max(group[keys[0]].nunique() for group in groups_along(frame, keys)))

        wanted = dataset.attrs.get("against")
        if wanted in OF_BOTH_KEYS and wanted not in frame:
            return cls(("T_left", "T_right"), OF_BOTH_KEYS[wanted])
        candidates = [wanted] if wanted else [key for key in _numbers(frame) if key == "N" or frame[key].nunique() > 1]
        best = max((keys for key in candidates for keys in ((key,), _with_partners(frame, key))), key=longest)
        if not wanted and longest(best) == 1 and len(labels := [label for label, _ in series(dataset)]) > 1:
            return cls(chains=tuple(labels))
        both_baths = not wanted and best[0] in _BATHS and set(best) >= _BATHS
        return cls(best, _baths_coordinate(frame) if both_baths else best[0])

    @property
    def is_of_both_baths(self) -> bool:
        return self.coordinate in _OF_BOTH_BATHS and set(self.keys) >= _BATHS

    def values(self, points: Dataset) -> Array:
        """The coordinate at each point."""
        if self.coordinate in _OF_BOTH_BATHS:
            return np.asarray(_OF_BOTH_BATHS[self.coordinate](points["T_left"].values, points["T_right"].values))
        usual = np.zeros(points["N"].shape)  # A dataset of the paper's chains leaves out the keys that they lack.
        return np.asarray(points.get(self.coordinate, usual), float)

    def positions(self, points: Dataset, label: str) -> Array:
        """The positions along the axis of the points of the series with this label."""
        if self.chains:
            return np.full(points["N"].shape, float(self.chains.index(label)))
        return self.values(points)

    def name_of(self, point: Dataset) -> str:
        """What tells one point from the others of its series."""
        if self.coordinate in _OF_BOTH_BATHS:
            return f"T = {float(point['T_left']):g}, {float(point['T_right']):g}"
        return f"{SYMBOLS.get(self.coordinate, self.coordinate)} = {float(self.values(point)):g}"

    def label(self, axes: Any, dataset: Dataset) -> None:
        """Give a panel this axis, for the points of a dataset."""
        if self.chains:
            shown = range(min(len(self.chains), MOST_SERIES))
            labels = [label_text(axes, self.chains[index], 24) for index in shown]
            axes.set_xticks(shown, labels, rotation=40, horizontalalignment="right", rotation_mode="anchor")
            axes.set_xlim(-0.5, len(shown) - 0.5)
            return
        # Baths follow the noise by default, and the label of a pair of temperatures names both.
        understood = {"bath_gamma"} if self.coordinate == "gamma" else set()
        understood |= _BATHS if self.coordinate in _OF_BOTH_BATHS else {self.coordinate}
        partners = [SYMBOLS.get(key, key) for key in self.keys if key not in understood]
        pairing = f", paired with {', '.join(partners)}" if partners else ""
        is_uniform = self.coordinate == "mean" and (dataset["T_left"] == dataset["T_right"]).all()
        axes.set_xlabel(("temperature $T$" if is_uniform else _LABELS.get(self.coordinate, self.coordinate)) + pairing)
        values = np.unique(self.values(dataset))
        values = values[~np.isnan(values)]
        if values[0] > 0 and (self.coordinate == "N" or values[-1] >= _WIDE_RANGE * values[0]):
            axes.set_xscale("log")
            ticks = _spaced_out(values)
            axes.set_xticks(ticks, [f"{tick:.0f}" if tick >= 100 else f"{tick:.3g}" for tick in ticks])
            axes.set_xticks([], minor=True)


def _spaced_out(values: Array) -> list[float]:
    """The values whose labels do not touch on a logarithmic axis."""
    least_ratio = (values[-1] / values[0]) ** (1 / _MOST_TICKS)
    ticks = [values[0]]
    for value in values[1:]:
        if value >= least_ratio * ticks[-1]:
            ticks.append(value)
    return ticks
