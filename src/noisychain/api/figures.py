"""Figures from any dataset: those of the report, and any result against any key."""

import warnings

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from noisychain.api.summaries import points_of_summary
from noisychain.basics.validation import suggestion
from noisychain.datasets.grid import as_points
from noisychain.datasets.summary import is_summary
from noisychain.report.axis import OF_BOTH_KEYS, Axis
from noisychain.report.curves import result_figure
from noisychain.report.plotting import drawn
from noisychain.report.series import SYMBOLS, covered, formula_keys, lattice_columns, scalars
from noisychain.studies.registry import KINDS, kind_of

# The figures whose horizontal axes cannot be chosen, each with the key that it shows, if any.
_FIXED_AXES = {
    "scaling": "N",
    "response": "delta_T",
    "hydrodynamics": "N",
    "generating_function": "N",
    "space_time": "",
}


def _of_a_result(dataset: xr.Dataset, name: str | None, against: str | None) -> Figure:
    results = points_of_summary(dataset)
    names = [str(each) for each, values in results.items() if values.dtype.kind == "f"]
    if not names:
        raise ValueError("the dataset has no result to draw; its summary's flags may say why")
    if name is not None and name not in names:
        plain = [each for each in names if not each.endswith("_err")]
        raise ValueError(
            f"no kind of figure {name!r}, and no result of that name; {suggestion(name, [*plain, *KINDS])}"
        )
    study = KINDS.get(dataset.attrs.get("kind", ""))
    usual = study.main_result if study and study.main_result in names else names[0]
    return drawn(lambda points: result_figure(points, name or usual, against), results)


def _check_axis(points: xr.Dataset, against: str) -> None:
    known = [*SYMBOLS, *formula_keys(np.ravel(points.coords.get("parameters", ()))), *OF_BOTH_KEYS]
    known += lattice_columns(points.coords)
    if against not in known:
        raise ValueError(
            f"cannot draw a {points.attrs['kind']} figure against {against!r}; {suggestion(against, known)}"
        )
    if against != "N" and len(np.unique(Axis.of(points).values(points))) == 1:
        raise ValueError(f"cannot draw against {against}, which is the same at every point")


def _of_a_study(points: xr.Dataset, kind: str) -> Figure:
    study = KINDS.get(kind) or kind_of(points)
    if not study.takes_any_chain and not covered(scalars(points)).all():
        raise ValueError(f"a {kind} figure shows the paper's predictions, so select only its chains")
    try:
        return drawn(study.figure, points)
    except KeyError as error:
        missing = str(error).split("'")[1] if "'" in str(error) else error
        raise ValueError(f"a {kind} figure needs the variable {missing}, which this dataset lacks") from None


def figure(dataset: xr.Dataset, kind: str | None = None, *, against: str | None = None) -> Figure:
    """Draw any result against any key, with error bars, or one of the report's figures.

    Args:
        dataset: A sweep or a study, flat or as a grid; a selection from one; the result of a function such as
            `simulate`; or the `summary` of any of these.
        kind: A variable of the summary, such as "current", whose flagged points are drawn hollow. Or a kind of study,
            such as "profiles" or "scaling", which needs the full dataset. By default, the dataset's own figure.
        against: The key along the horizontal axis, such as "N", "gamma" or "T_left". "T" is the mean temperature,
            and "delta_T" is T_left − T_right. A profile also takes its own axes, such as "site". By default, the key
            that takes the most values. With a key, a "green_kubo" figure shows κ against it.

    Returns:
        A matplotlib figure, to edit through its `axes` and to `savefig`. Its `get_label()` explains what is drawn.

    Example:
        >>> sweep = open_sweep("both_models", results="results-quick")
        >>> figure(sweep, "current", against="N").axes[0].get_ylabel()
        'current $J$'
        >>> figure(sweep.sel(model="flip"), "fourier").axes[0].get_yscale()
        'log'
    """
    if not isinstance(dataset, xr.Dataset):
        raise TypeError(f"figure needs a dataset, as from open_sweep or summary, and not a {type(dataset).__name__}")
    if is_summary(dataset) and kind in KINDS and kind not in dataset:
        raise ValueError(f"a {kind} figure needs the full dataset, as from open_sweep, and not its summary")
    if is_summary(dataset) or (kind is not None and kind not in KINDS) or "q" in dataset.data_vars:
        return _of_a_result(dataset, kind, against)
    points = as_points(dataset).assign_attrs(kind=kind or dataset.attrs.get("kind", "sweep"), against=against)
    if not points.sizes["point"]:
        raise ValueError("the dataset has no points to draw")
    kind = next((name for name, study in KINDS.items() if study is kind_of(points)), points.attrs["kind"])
    if against is not None:
        if kind in ("green_kubo", "temperature_dependence"):
            return _of_a_study(points, "temperature_dependence")
        if kind not in KINDS:
            return _of_a_result(dataset, None, against)
        _check_axis(points.assign_attrs(kind=kind), against)
        if _FIXED_AXES.get(kind, against) != against:
            hint = "give a result of the summary as the kind"
            warnings.warn(f"a {kind} figure cannot be drawn against {against}; {hint}", stacklevel=2)
    return _of_a_study(points, kind)
