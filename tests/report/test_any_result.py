"""Any result of a summary, against any key."""

import numpy as np
import pytest
from reference import made_up

from noisychain import Chain, exact, figure, summary


def symbols(drawn):
    return [each.lines[0].get_xydata().astype(float).tolist() for each in drawn.axes[0].containers]


@pytest.fixture(scope="module")
def sweep():
    return made_up(*({"N": N, "T_left": 3 * T, "T_right": T, "kappa": N * T} for N in (4, 8) for T in (2, 1)))


@pytest.mark.parametrize("prepare", [lambda dataset: dataset, summary], ids=["dataset", "summary"])
def test_the_best_estimates_are_drawn_against_the_key_that_is_named(sweep, prepare):
    for against, places in {"T_left": (3, 6), "T": (2, 4), "delta_T": (2, 4)}.items():
        drawn = figure(prepare(sweep), "conductivity", against=against)
        assert symbols(drawn) == [[[places[0], N], [places[1], 2 * N]] for N in (4, 8)]
    (bar, _) = drawn.axes[0].containers[0].lines[2][0].get_segments()
    assert bar[:, 1] == pytest.approx([3.96, 4.04])


def test_a_flagged_point_is_hollow_and_so_is_the_exponent_after_it():
    dataset = made_up({"N": 4, "flags": ["too_short"]}, {"N": 8}, {"N": 16})
    for name, flagged in (("conductivity", 4), ("conductivity_exponent", 8)):
        drawn = figure(dataset, name)
        lines = [each.lines[0] for each in drawn.axes[0].containers]
        assert [list(line.get_xdata()) for line in lines if line.get_markerfacecolor() == "white"] == [[flagged]]
        assert "too short" in drawn.get_label()


def test_a_key_may_be_text():
    drawn = figure(made_up({"N": 4}, {"N": 4, "model": "exchange", "kappa": 2}), "conductivity", against="model")
    assert symbols(drawn) == [[[0, 2], [1, 1]]]
    assert [label.get_text() for label in drawn.axes[0].get_xticklabels()] == ["exchange", "flip"]


def test_a_profile_is_drawn_along_the_chain():
    state = exact.stationary(Chain(N=4, gamma=1, model="self_consistent"))
    (points,) = symbols(figure(state, "temperature"))
    np.testing.assert_allclose(points, np.column_stack([[1 / 8, 3 / 8, 5 / 8, 7 / 8], state.temperature]))


def test_no_argument_is_ignored(sweep):
    with pytest.raises(ValueError, match="did you mean 'conductivity'"):
        figure(sweep, "conductivty")
    with pytest.raises(ValueError, match="did you mean 'T_left'"):
        figure(sweep, "conductivity", against="Tleft")
    with pytest.raises(ValueError, match="the same at every point"):
        figure(sweep, "conductivity", against="gamma")
    with pytest.raises(ValueError, match="needs the full dataset"):
        figure(summary(sweep), "scaling")
    with pytest.warns(UserWarning, match="cannot be drawn against T"):
        figure(sweep, "scaling", against="T")


def test_rings_are_drawn_against_their_temperature():
    rings = made_up(*({"N": 8, "ends": "periodic", "T": T, "kappa": 1 / T} for T in (1, 2)))
    drawn = figure(rings, "green_kubo", against="T")
    assert symbols(drawn) == [[[1, 1], [2, 0.5]]]
    assert drawn.axes[0].get_xlabel() == "temperature $T$"


def test_a_parameter_named_delta_T_is_no_difference_of_temperatures():
    points = ({"N": 4, "T": 3, "bond": "delta_T*r^2", "parameters": {"delta_T": value}} for value in (1, 2))
    drawn = figure(summary(made_up(*points)), "conductivity", against="delta_T")
    assert symbols(drawn) == [[[1, 1], [2, 1]]]
    assert "T = 3, 3" in drawn.get_suptitle()


@pytest.mark.parametrize("prepare", [lambda dataset: dataset, summary], ids=["dataset", "summary"])
def test_a_fitted_exponent_is_drawn_once_for_all_its_sizes(prepare):
    points = ({"N": N, "gamma": gamma, "kappa": N ** (1 / gamma)} for N in (4, 8, 16) for gamma in (1, 2))
    drawn = figure(prepare(made_up(*points).assign_attrs(kind="scaling")), "fitted_exponent", against="gamma")
    np.testing.assert_allclose(symbols(drawn), [[[1, 1], [2, 0.5]]])
    assert not any("N =" in label for label in drawn.axes[0].get_legend_handles_labels()[1])


def test_a_summary_without_its_flags_is_refused(sweep):
    with pytest.raises(ValueError, match="left out `flags`"):
        figure(summary(sweep)[["conductivity", "conductivity_err"]], "conductivity")


@pytest.mark.parametrize(
    ("kind", "fit", "label"),
    [("scaling", "fitted_exponent", "conductivity"), ("response", "linear_conductivity", "current")],
)
def test_a_study_s_summary_shows_its_data_and_not_its_one_fit(kind, fit, label):
    sizes = [{"N": N} for N in (4, 8, 16)]
    differences = [{"N": 4, "T_left": 4 + half, "T_right": 4 - half} for half in (1, 2, 3)]
    study = made_up(*(sizes if kind == "scaling" else differences)).assign_attrs(kind=kind)
    main = summary(study.assign(current=("point", [1.0, 2.0, 3.0]), current_err=("point", [0.1] * 3)))
    assert label in figure(main).axes[0].get_ylabel()
    with pytest.raises(ValueError, match="one fit over"):
        figure(main, fit)


def test_a_scaling_figure_takes_a_series_of_one_size():
    assert len(symbols(figure(made_up({"N": 4}), "scaling"))) == 1
