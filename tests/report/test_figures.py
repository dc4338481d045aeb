"""Figures follow what a sweep varies."""

import warnings

import matplotlib
import numpy as np
import pytest

from noisychain import Chain, figure, simulate
from noisychain.datasets.building import stacked_dataset
from noisychain.experiments.registry import PARAMETERS
from noisychain.report.captions import caption_of
from noisychain.report.plotting import encoded


def sweep(keys_of_points, **options):
    records = []
    for keys in keys_of_points:
        with warnings.catch_warnings(action="ignore"):  # These runs are too short to trust.
            chain = Chain(**{"N": 16, "gamma": 1, "nu2": 0.25} | keys)
            result = simulate(chain, time=2e3, estimator="direct", **options).drop_vars("energy", errors="ignore")
        records.append({name: result[name].values for name in [*result.data_vars, *PARAMETERS] if name in result})
    return stacked_dataset(records)


def symbols(axes):
    return [container.lines[0].get_xydata().astype(float) for container in axes.containers]


@pytest.mark.parametrize(
    ("points", "label", "positions"),
    [
        ([{"T_left": 1.5 * T, "T_right": 0.5 * T} for T in (4, 1, 2)], "mean temperature", [[1, 2, 4]]),
        ([{"T_left": 3 + step, "T_right": 3 - step} for step in (1, 2)], "temperature difference", [[2, 4]]),
        ([{"T_left": T} for T in (2, 3)], "left bath", [[2, 3]]),
        ([{"gamma": gamma, "N": N} for N in (14, 28) for gamma in (0.5, 1, 4)], "noise", [[0.5, 1, 4]] * 2),
        ([{"gamma": gamma, "bath_gamma": 1} for gamma in (0, 1, 2)], "noise", [[0, 1, 2]]),
        ([{"gamma": gamma, "N": N} for N in (14, 28) for gamma in (0.5, 1)], "sites", [[14, 28]] * 2),
        ([{"bond": "fput", "beta": beta, "nu2": 0} for beta in (0, 0.1, 1)], "quartic", [[0, 0.1, 1]]),
        ([{"model": model} for model in ("flip", "self_consistent")], "", [[0], [1]]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_axis_is_what_varies(points, label, positions):
    dataset = sweep(points)
    axes = figure(dataset, "fourier").axes[0]
    assert axes.get_xlabel().startswith(label)
    assert [each[:, 0].tolist() for each in symbols(axes)] == positions
    assert sorted(np.vstack(symbols(axes))[:, 1]) == sorted(dataset.conductivity_corrected.values)
    (axes,) = figure(dataset, "fluctuations").axes
    assert [each[:, 0].tolist() for each in symbols(axes)] == positions


def test_the_axis_can_be_chosen():
    dataset = sweep([{"gamma": gamma, "N": N} for N in (14, 28) for gamma in (0.5, 1)])
    assert figure(dataset, "fourier", against="gamma").axes[0].get_xlabel().startswith("noise")
    with pytest.raises(ValueError, match="did you mean 'gamma'"):
        figure(dataset, "fourier", against="gama")


@pytest.mark.parametrize("kind", ["fourier", "fluctuations", "profiles", "correlations", "kurtosis"])
def test_equal_temperatures_leave_no_panel_blank(kind):
    drawn = figure(sweep([{"T_left": T, "T_right": T} for T in (1, 2, 3)], cells=4), kind)
    for axes in drawn.axes:
        assert np.isfinite(np.vstack(symbols(axes))).all()
    letters = [text.get_text() for axes in drawn.axes for text in axes.texts]
    assert letters == (["(a)", "(b)"] if len(drawn.axes) > 1 else [])


def test_the_users_settings_do_not_reach_a_figure():
    dataset = sweep([{}])
    usual = encoded(figure(dataset), "png")
    with matplotlib.rc_context({"text.usetex": True, "savefig.bbox": "tight", "axes.grid": True}):
        assert encoded(figure(dataset), "png") == usual


def test_a_second_series_gets_an_axis_of_its_own():
    drawn = figure(sweep([{"gamma": 0.5}, {"gamma": 2}, {"gamma": 4}, {"T_left": 2}, {"T_left": 3}]), "fluctuations")
    assert [symbols(axes)[0][:, 0].tolist() for axes in drawn.axes] == [[0.5, 2, 4], [2, 3]]


def test_the_papers_conductivity_is_right_between_the_points_too():
    axes = figure(sweep([{"gamma": gamma} for gamma in (0.5, 4)]), "fourier").axes[0]
    (line,) = [line for line in axes.lines if line.get_linestyle() == "--"]
    assert len(line.get_xdata()) > 2
    assert line.get_ydata() * line.get_xdata() == pytest.approx(0.304806, rel=1e-5)


def test_a_caption_describes_only_the_lines_that_are_drawn():
    harmonic, anharmonic = sweep([{}]), sweep([{"bond": "fput", "beta": 1, "nu2": 0}])
    for dataset, has_lines in ((harmonic, True), (anharmonic, False)):
        drawn = figure(dataset, "profiles")
        styles = {line.get_linestyle() for line in drawn.axes[0].lines}
        caption = caption_of(drawn)
        assert ("-" in styles, "Solid" in caption, "--" in styles, "dashed" in caption) == (has_lines,) * 4
        assert "exact values" not in caption
