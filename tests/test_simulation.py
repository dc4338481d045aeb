"""Simulations against exact values. Seeds are fixed, and tolerances are in standard errors."""

import re

import numpy as np
import pytest
from reference import chain_of, row_id, rows, z_score

from noisychain import Chain, exact, simulate
from noisychain.basics import ticker
from noisychain.experiments.blocks import RowsInMemory
from noisychain.experiments.paper.plan import plan_of
from noisychain.experiments.paper.point import PaperPoint
from noisychain.experiments.paper.reduction import energy_fluctuations
from noisychain.experiments.paper.run import TrajectoryRun
from noisychain.experiments.paper.solutions import preparation, terms_in
from noisychain.experiments.plans import Length
from noisychain.experiments.registry import flag_text
from noisychain.kernels.stencil import setup
from noisychain.solvers import cumulant_terms
from noisychain.solvers.second_moments import SecondMoments
from noisychain.solvers.slow_modes import slow_modes
from noisychain.stats.replicas import mean

FLIP_ROWS = [(row, estimator) for row in rows("exact_small") for estimator in ("direct", "closure")]
FLIP_ROWS += [(row, "martingale") for row in rows("exact_small") if row["dim"] == 1]


@pytest.mark.slow
@pytest.mark.parametrize(("row", "estimator"), FLIP_ROWS, ids=lambda x: x if isinstance(x, str) else row_id(x))
def test_flip_model_matches_the_continuous_time_reference(row, estimator):
    result = simulate(chain_of(row), time=2e5 if estimator == "closure" else 2e6, dt=1 / 32, estimator=estimator)
    assert result.estimator == estimator
    assert result.s_N_err < 0.012
    assert abs(z_score(result, "s_N", row["s_flip"])) < 4
    assert abs(z_score(result, "current", row["current"])) < 4
    assert np.abs(z_score(result.sel(site=[1, 2]), "temperature", [row["T_site1"], row["T_site2"]])).max() < 4
    assert abs(z_score(result.sel(site=2), "kurtosis", row["kurtosis_site2_flip"])) < 4


@pytest.mark.parametrize(
    ("N", "nu2", "gamma", "value"), [(100, 0, 0.1, 1.262), (200, 0.25, 0.1, 1.345), (200, 0.25, 1.0, 1.402)]
)
@pytest.mark.parametrize(("estimator", "target"), [("martingale", 0.008), ("closure", 0.002)])
def test_paper_rows_match_independent_simulations(N, nu2, gamma, value, estimator, target):
    result = simulate(Chain(N=N, nu2=nu2, gamma=gamma), target_error=target, estimator=estimator)
    assert flag_text(result) in ("", "misses target")
    assert abs(result.s_N - value) < 4 * np.hypot(result.s_N_err, 0.002)
    assert result.s_N_err < result.s_N_direct_err / 3


def test_autocorrelation_time_is_that_of_the_slow_modes():
    chain = Chain(N=40, nu2=0.25, gamma=1, T_left=1, T_right=1)
    modes, result = slow_modes(SecondMoments(chain, 0.25)), simulate(chain, time=1e7)
    assert abs(z_score(result, "autocorrelation_time", np.sum(modes.amplitudes**2 / modes.rates) / 40)) < 4
    assert result.autocorrelation_time_err < 0.05 * result.autocorrelation_time


@pytest.mark.slow
@pytest.mark.parametrize("shape", [{"N": 6}, {"N": 4, "dim": 2, "width": 3}, {"N": 3, "dim": 3, "width": 2}], ids=str)
def test_models_share_second_moments_and_differ_in_fourth(shape):
    results = {}
    for model in ("flip", "self_consistent"):
        chain = Chain(model=model, nu2=0.25, gamma=1, **shape)
        result = results[model] = simulate(chain, time=5e6)
        for name in ("s_N", "current", "temperature", "kurtosis"):
            assert np.abs(z_score(result, name, result[f"{name}_exact"].values)).max() < 4.5, name
        assert np.abs(z_score(result, "bond_current", result.current_exact.item())).max() < 4.5
        assert result.current_bias_exceeds_error
    flip, other = results.values()
    np.testing.assert_array_equal(flip.temperature_exact, other.temperature_exact)
    assert flip.s_N - other.s_N > 10 * np.hypot(flip.s_N_err, other.s_N_err)


def test_self_consistent_baths_neither_give_nor_take():
    chain = Chain(model="self_consistent", N=40, nu2=0, gamma=0.5)
    result, baths = simulate(chain, time=2e6).isel(site=slice(1, -1)), exact.stationary(chain, dt=0.25).bath_temperature
    assert np.abs(z_score(result, "temperature", baths.values[1:-1])).max() < 4.5
    assert (result.temperature_err / result.temperature).max() < 0.004


def test_noiseless_chain():
    result = simulate(Chain(N=12, gamma=0, bath_gamma=1), time=2e6)
    assert abs(z_score(result, "current", result.current_exact.item())) < 4
    assert abs(z_score(result, "s_N", result.s_N_exact.item())) < 4


@pytest.mark.filterwarnings("ignore:dt = 0.8 is too coarse")
@pytest.mark.parametrize(("N", "nu2", "gamma", "dt"), [(100, 0.25, 0.5, 0.25), (100, 0, 0.2, 0.25), (30, 1, 1, 0.8)])
def test_single_precision_gives_the_gibbs_state(N, nu2, gamma, dt):
    chain = Chain(N=N, nu2=nu2, gamma=gamma, T_left=3, T_right=3)
    assert setup.precision(chain, dt) is np.float32
    result = simulate(chain, target_error=0.003, dt=dt, estimator="martingale")
    assert abs(z_score(result, "s_N", 1)) < 4
    assert abs(z_score(result, "energy_mean", 3 * N)) < 4


@pytest.mark.parametrize("factor", [0.9, 2.0])
def test_a_wrong_flip_rate_is_caught_by_the_runs_own_checks(factor, monkeypatch):
    chain, right = Chain(N=20, nu2=0.25, gamma=0.5), setup.bernoulli
    assert flag_text(simulate(chain, time=5e6, estimator="martingale")) == ""
    monkeypatch.setattr(setup, "bernoulli", lambda probability: right(factor * probability))
    assert simulate(chain, time=5e6).disagrees_with_exact
    result = simulate(chain, time=5e6, estimator="martingale")
    assert result.disagrees_with_exact
    assert result.estimators_disagree or factor < 2


def test_short_runs_are_flagged():
    with pytest.warns(UserWarning, match="flagged: too short"):
        assert flag_text(simulate(Chain(N=50, nu2=0.25, gamma=1), time=1e4)) == "too short"


def test_result_depends_on_the_seed_alone():
    chain = Chain(N=10, gamma=1)
    first, again, other = (simulate(chain, time=1e4, seed=seed) for seed in (1, 1, 2))
    assert first.identical(again)
    assert first.s_N != other.s_N
    assert 1e4 <= first.time <= 1.125e4
    assert first.attrs["site_steps"] == first.site_steps == (first.time + 16 * first.burn_in) / 0.25 * 10
    assert all(variable.attrs["description"] for variable in first.variables.values())


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_any_unit_of_temperature(scale):
    result = simulate(Chain(N=6, gamma=1, T_left=8 * scale, T_right=scale), time=1e5)
    assert result.max_deviation < 4
    assert np.isfinite(result.kurtosis).all()


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"time": -1}, "time"),
        ({"time": float("nan")}, "time"),
        ({}, "time or target_error"),
        ({"time": 1, "target_error": 1}, "time or target_error"),
        ({"time": 1, "dt": 1.1}, "stability limit"),
        ({"time": 1, "seed": -1}, "seed"),
        ({"time": 1e30}, "limit"),
    ],
)
def test_bad_arguments(keys, named):
    with pytest.raises(ValueError, match=named):
        simulate(Chain(N=10, gamma=1), **keys)


@pytest.mark.slow
def test_the_closure_agrees_with_the_direct_estimate_on_a_crystal():
    result = simulate(Chain(N=8, nu2=0.25, gamma=1, dim=2, width=4), time=2e7)
    assert result.estimator == "closure"
    assert abs(z_score(result, "s_N_direct", result.s_N.item())) < 4
    assert result.s_N_err < result.s_N_direct_err / 5


def test_cutting_the_closures_terms_short_moves_the_result_by_less_than_its_bound(monkeypatch):
    """Both runs follow the same trajectory, so their difference has little noise."""
    point = PaperPoint(chain=Chain(N=48, nu2=0.25, gamma=0.1))

    def run():
        solved = preparation(point)
        job = TrajectoryRun(point, plan_of(point).schedule, 0, solved)
        job.length = Length(70)
        while not job.is_finished:
            job.advance()
        return energy_fluctuations(point, RowsInMemory(job.drain()), 70)["s_N"], terms_in(solved)

    cut, terms = run()
    monkeypatch.setattr(cumulant_terms, "_DROPPED_PER_LAYER", 1e-6)
    whole, all_terms = run()
    assert len(all_terms.shifts) > 3 * len(terms.shifts)
    difference, error = mean(cut - whole)
    assert abs(difference) < terms.dropped * (whole.mean() - terms.closure) + 3 * error < 1e-4


def test_seeds_cells_and_functions_as_in_a_job():
    keys = {"chain": Chain(N=8, gamma=1), "time": 1e4, "cells": 4, "functions": {"p": {2: 1}}}
    pooled = simulate(**keys, seeds=[3, 5])
    assert pooled.s_N == pytest.approx(np.mean([simulate(**keys, seed=seed).s_N for seed in (3, 5)]))
    assert pooled.energy_covariance.shape == (4, 4)
    assert pooled.function_kurtosis_exact.item() == pytest.approx(pooled.kurtosis_exact.sel(site=2).item())
    assert simulate(**keys, seeds=3).sizes["replica"] == 48


def test_fourth_moments_neither_stall_a_simulation_nor_vanish_in_silence():
    with pytest.warns(UserWarning, match="did not converge.*exact.stationary"):
        result = simulate(Chain(N=12, gamma=10, nu2=0.25), time=1e5)
    assert "exact s_N did not converge" in flag_text(result)
    assert np.isfinite(result.s_N_corrected)


def test_a_long_call_shows_progress(monkeypatch, capsys):
    monkeypatch.setattr(ticker, "QUIET_SECONDS", 0.01)
    simulate(Chain(N=50, gamma=1), time=5e6)
    assert re.search(r"simulate: \d+% done", capsys.readouterr().err)


@pytest.mark.parametrize("keys", [{"model": "flip"}, {"model": "self_consistent"}], ids=str)
def test_a_bath_at_temperature_zero(keys):
    result = simulate(Chain(N=6, gamma=1, T_right=0, **keys), time=1e5, fields=[-1])
    assert result.max_deviation < 4
    assert np.isfinite(result.log_mgf).all()
