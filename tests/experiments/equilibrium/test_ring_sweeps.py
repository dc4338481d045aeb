"""Rings in stores, in configs, and from there to datasets, tables and figures."""

import re
import signal

import numpy as np
import pytest
from harness import NO_DASHBOARD
from reference import Impatient, ring

from noisychain import figure, green_kubo, open_run, open_runs, open_sweep
from noisychain.basics.errors import StoppedError, UserError
from noisychain.experiments.interface import PREPARATION
from noisychain.experiments.jobs import new_row
from noisychain.report.captions import caption_of
from noisychain.storage.caches import solution
from noisychain.storage.results_folder import Results
from noisychain.storage.resume import Execution, Listener
from noisychain.studies.registry import load_plan

THERMALISED = ring(N=16, phi4=1, gamma=1)
UNEVEN = ring(N=16, model="exchange", gamma=1, nu2=1, masses=[1, 2, 3, 2])


def job_for(chain, **keys):
    (job,) = new_row(chain, (0,), keys).jobs
    return job


@pytest.fixture
def short_slices(monkeypatch):
    def shorten():
        monkeypatch.setattr("noisychain.experiments.equilibrium.run.SLICE", 2**17)
        monkeypatch.setattr("noisychain.experiments.equilibrium.draws.SLICE", 16 * 300)

    return shorten


def stops_to_finish(attempt):
    stops = 0
    while not attempt(Impatient(3 + 2**stops)):
        stops += 1
    return stops


@pytest.mark.parametrize(
    ("chain", "keys"),
    [
        (THERMALISED, {"time": 2e4}),
        (UNEVEN, {"max_lag": 16, "time": 2e4}),
        (ring(N=16, model="exchange", gamma=1, masses=[1, 2]), {"times": (0, 3, 40), "time": 2e4}),
    ],
)
def test_stopping_a_job_anywhere_or_extending_it_changes_nothing(chain, keys, tmp_path, short_slices):
    job = job_for(chain, **keys)
    whole, pieces = Results(tmp_path / "whole"), Results(tmp_path / "pieces")
    Execution(job, whole, 60, Listener()).run()
    Execution(job_for(chain, **keys | {"time": 1}), pieces, 60, Listener()).run()
    short_slices()
    assert stops_to_finish(lambda listener: Execution(job, pieces, 60, listener).run()) >= 3
    assert open_run(whole.store(job)).load().equals(open_run(pieces.store(job)).load())


@pytest.mark.parametrize("chain", [THERMALISED.replace(gamma=0.2), UNEVEN])
def test_stopping_the_pilot_anywhere_changes_nothing(chain, tmp_path, short_slices):
    point = job_for(chain, time=1).point
    expected, expected_plan = solution(point, PREPARATION, Results(tmp_path / "whole"), lambda: True)
    short_slices()

    def attempt(listener):
        try:
            return solution(point, PREPARATION, Results(tmp_path / "pieces"), listener.wants_more)
        except StoppedError:
            return None

    assert stops_to_finish(attempt) >= 3
    prepared, plan = attempt(Listener())
    np.testing.assert_equal(prepared, expected)
    assert plan.as_data() == expected_plan.as_data()


@pytest.mark.parametrize("keys", [{"max_lag": 4}, {"times": (0, 4)}])
def test_the_state_does_not_grow_and_the_store_hardly_does(keys, tmp_path):
    sizes = []
    for time in (2e4, 2e5):
        files = Execution(job_for(THERMALISED, time=time, **keys), Results(tmp_path / str(time)), 60, Listener()).run()
        sizes.append([max(size for name, size in files.items() if "checkpoint" in name), sum(files.values())])
    state, store = np.divide(sizes[1], sizes[0])
    assert state < 1.05
    assert store < 3


def planned(text, tmp_path):
    (tmp_path / "config.yaml").write_text("N: 8\ngamma: 1\nT: 1\n" + text)
    return load_plan([tmp_path / "config.yaml"])


def test_keys_reach_only_the_ends_that_have_them(tmp_path):
    text = "time: 1\nbath_gamma: 2\nmax_lag: 3\nsweeps: {a: {ends: [free, periodic], pressure: [0, 1]}, b: {N: 8}}"
    points = [row.point for row in planned(text, tmp_path).products["a"].rows]
    assert [(each.chain.bath_gamma, each.chain.pressure) for each in points] == [(2, 0), (0, 0), (0, 1)]
    assert points[-1].max_lag == 3


RING = "ends: periodic, time: 1"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sweeps: {a: {ends: periodic}}", "conductivity: 2%"),
        (f"sweeps: {{a: {{{RING}, bath_gamma: 1}}}}", "bath_gamma"),
        (f"sweeps: {{a: {{{RING}, estimator: exact}}}}", "estimator is not supported with ends periodic"),
        (f"sweeps: {{a: {{{RING}, cells: 2}}}}", "cells is not supported"),
        (f"sweeps: {{a: {{{RING}, times: [1], max_lag: 1}}}}", "either max_lag or times"),
        ("sweeps: {a: {ends: periodic, times: [1]}}", "need `time`"),
        ("pressure: 1\nsweeps: {a: {ends: free}}", "line 4: pressure.*needs ends periodic"),
        (f"bath_gamma: 1\nsweeps: {{a: {{{RING}}}}}", "bath_gamma is not for a ring"),
        (f"sweeps: {{s: {{{RING}}}}}\nstudies: {{a: {{kind: green_kubo, sweeps: s, max_lag: 9}}}}", "its own grid"),
        ("sweeps: {a: {max_lag: 1}}", "max_lag needs ends periodic"),
        ("sweeps: {a: {pressure: 1}}", "pressure needs ends periodic"),
        (f"studies: {{a: {{kind: fourier, grid: {{{RING}}}}}}}", "needs baths"),
        ("studies: {a: {kind: green_kubo, grid: {N: 8}}}", "needs rings"),
        (f"studies: {{a: {{kind: space_time, grid: {{{RING}}}}}}}", "`times`"),
    ],
)
def test_mistakes_are_named(text, message, tmp_path):
    with pytest.raises(UserError, match=message):
        planned(text, tmp_path)


RINGS = {"ends": "periodic", "T": 1}
CONFIG = NO_DASHBOARD | {
    "nu2": 1,
    "gamma": 1,
    "seeds": 2,
    "checkpoint_seconds": 0.02,
    "target_error": {"conductivity": "2%"},
    "sweeps": {
        "baths": {"N": [6, 8, 12, 16, 32], "T_left": 1.2, "T_right": 0.8, "estimator": "direct", "seeds": 1},
        "mixed": [
            RINGS | {"N": 32, "gamma": [0, 4], "time": 1e4},
            RINGS | {"N": 16, "masses": {"uniform": [1, 2], "seeds": 2}, "time": 1e4},
            RINGS | {"N": 16, "times": [0, 2], "time": 1e4},
            {"N": 6, "time": 1e4},
        ],
    },
    "studies": {
        "kappa": {"kind": "green_kubo", "sweeps": "baths", "max_lag": 16, "grid": RINGS | {"N": 64}},
        "peaks": {
            "kind": "space_time",
            "times": [0, 4, 8],
            "grid": RINGS | {"N": [48, 64], "nu2": 0, "gamma": 0, "bond": "fput", "alpha": 2, "beta": 1, "time": 2e5},
        },
    },
}


def test_rings_survive_a_kill_and_give_their_outputs(folder, new_folder):
    folder.configure(CONFIG)
    assert "peaks" in folder.start("noisychain", "plan").wait().output
    for kind in ("green_kubo", "space_time"):
        run = folder.launch(cores=2)
        while not any(kind in str(path) for path in folder.checkpoints()):
            folder.wait_for_new_checkpoint(run)
        run.signal(signal.SIGKILL)
        run.wait()
        if any("space_time" in str(path) for path in folder.checkpoints()):
            break
    assert folder.start("noisychain", "status").wait().status == 0
    folder.succeed(cores=2)
    in_one_go = new_folder().configure(CONFIG | {"checkpoint_seconds": 60})
    in_one_go.succeed(cores=2)
    assert folder.table_bytes() == in_one_go.table_bytes()

    kappa = open_sweep("kappa", folder.results).sel(ends="periodic")
    in_process = green_kubo(ring(N=64, nu2=1, gamma=1, T=1), 16, target_error="2%", seeds=2)
    assert (
        kappa.conductivity.item()
        == in_process.conductivity.item()
        == pytest.approx(folder.table("kappa").conductivity[0])
    )
    assert open_runs(kappa).lag.values.tolist() == in_process.lag.values.tolist()
    claims = folder.table("claims")
    assert claims.verdict[0] == "agrees"
    assert abs(claims.measured[1] - 1) < 4 * claims.error[1] < 0.6
    for text in (folder.table_bytes()["kappa.md"].decode(), caption_of(figure(open_sweep("kappa", folder.results)))):
        assert kappa.between_baths_fit.item() in text
        assert f" {kappa.conductivity_between_baths_allowance.item():.2g}" in text
    status = folder.start("noisychain", "status").wait().output
    provisional = float(re.search(r"([\d.]+) ±", status.split("### kappa")[1])[1])
    assert provisional == pytest.approx(kappa.conductivity.item(), abs=2 * kappa.conductivity_err.item())

    peaks = open_sweep("peaks", folder.results, grid=True)
    assert peaks.sound_correlation.dims == ("N", "t", "offset")
    assert peaks.sound_correlation.sel(t=8).count("offset").values.tolist() == [48, 64]
    assert len(figure(peaks.sel(N=48)).axes) == 3
    assert open_sweep(["kappa", "peaks", "mixed"], folder.results).sizes["point"] == 14
    tables = folder.table_bytes()["mixed.md"].decode()
    for text in ("Heat conduction", "no plateau", "mean of 2", "Space-time"):
        assert text in tables
    assert "predicted λ sound" in (folder.results / "report.html").read_text()
