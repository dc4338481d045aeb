"""The report's figures, from any dataset."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from noisychain.basics.validation import suggestion
from noisychain.datasets.grid import as_points
from noisychain.report.plotting import drawn
from noisychain.report.series import SYMBOLS, covered, formula_keys, scalars
from noisychain.studies.registry import KINDS, kind_of


def figure(dataset: xr.Dataset, kind: str | None = None, *, against: str | None = None) -> Figure:
    """Draw one of the report's figures.

    Args:
        dataset: A sweep or a study, flat or as a grid; a selection from one; or the result of `simulate`.
        kind: A kind of study, such as "profiles", "fourier" or "fluctuations". By default, the dataset's own.
        against: The parameter along the horizontal axis, such as "N", "gamma" or "T_left". By default, the one that
            takes the most values.

    Returns:
        A matplotlib figure, to edit through its `axes` and to `savefig`.

    Example:
        >>> picture = figure(open_sweep("both_models", results="results-quick").sel(model="flip"), "fourier")
        >>> picture.axes[0].get_yscale()
        'log'
    """
    if kind is not None and kind not in KINDS:
        raise ValueError(f"no kind of figure {kind!r}; {suggestion(kind, KINDS)}")
    known = [*SYMBOLS, *formula_keys(np.ravel(dataset.coords.get("parameters", ())))]
    if against is not None and against not in known:
        raise ValueError(f"cannot draw against {against!r}; {suggestion(against, known)}")
    points = as_points(dataset).assign_attrs(kind=kind or dataset.attrs.get("kind", "sweep"), against=against)
    if not points.sizes["point"]:
        raise ValueError("the dataset has no points to draw")
    if against not in (None, "N") and scalars(points)[against].nunique() == 1:
        raise ValueError(f"cannot draw against {against}, which is the same at every point")
    if not kind_of(points).takes_any_chain and not covered(scalars(points)).all():
        raise ValueError(f"a {points.attrs['kind']} figure shows the paper's predictions, so select only its chains")
    try:
        return drawn(kind_of(points).figure, points)
    except KeyError as error:
        missing = str(error).split("'")[1] if "'" in str(error) else error
        raise ValueError(
            f"a {points.attrs['kind']} figure needs the variable {missing}, which this dataset lacks"
        ) from None
