"""`estimator: exact` in `simulate`, in the workflow, and in the commands around it."""

import shutil
import sys
import zipfile

import numpy as np
import pytest
import yaml
from harness import NO_DASHBOARD

from noisychain import Chain, exact, figure, open_runs, open_sweep, simulate

RANDOM = {"gamma": 0, "bath_gamma": 1, "masses": {"uniform": [0.5, 1.5], "seeds": 3}, "N": [8, 16]}
CONFIG = NO_DASHBOARD | {
    "estimator": "exact",
    "gamma": 1,
    "time": 2e4,
    "seeds": 2,
    "sweeps": {"random": RANDOM, "both": {"N": [6, 14], "estimator": ["exact", "direct"]}},
    "studies": {
        "kappa": {"kind": "fourier", "sweeps": "random", "grid": {"N": [5, 10], "gamma": 0, "bath_gamma": 1}},
        "s": {"kind": "fluctuations", "grid": {"N": [4, 14], "T_left": 1}},
    },
}


def test_simulate_needs_no_length():
    chain = Chain(N=9, model="self_consistent", gamma=1, masses=[1, 2])
    result = simulate(chain, estimator="exact")
    assert result.s_N_corrected == exact.stationary(chain).s_N
    assert result.identical(simulate(chain, time=100, dt=7, estimator="exact"))
    assert "exact values" in figure(result, "profiles").get_suptitle()


def test_simulate_warns_of_a_current_that_is_rounding():
    chain = Chain(N=64, nu2=10, gamma=0, bath_gamma=1, masses={"uniform": [0.5, 1.5]})
    with pytest.warns(UserWarning, match="too small to resolve"):
        assert np.isnan(simulate(chain, estimator="exact").current_corrected)


@pytest.mark.slow
def test_from_the_plan_to_the_archive(folder):
    def command(*words):
        run = folder.start("noisychain", *words).wait()
        assert run.status == 0, run.output
        return run.output

    folder.configure(CONFIG)
    assert "Of 12, 12 are still to be solved" in command("plan")
    folder.succeed()
    assert folder.table("claims").empty
    assert folder.table("both").estimator.tolist() == ["exact", "direct"] * 2
    assert "Of 12, 0 are still to be solved" in command("plan")
    assert command("status").count("no jobs") == command("stores").count("exact values") == 12

    random = open_sweep("random", folder.results, grid=True)
    chain = Chain(N=16, gamma=0, bath_gamma=1, masses={"uniform": [0.5, 1.5], "seed": 2})
    assert random.current_corrected.sel(N=16, masses_seed=2) == pytest.approx(exact.stationary(chain).current.item())
    assert open_sweep("both", folder.results, grid=True).current.dims == ("N", "estimator")
    assert open_sweep(["random", "kappa"], folder.results).sizes["point"] == 8
    assert open_sweep(["random", "both", "kappa", "both"], folder.results).sizes["point"] == 12
    assert open_runs(open_sweep("both", folder.results)).sizes["job"] == 4
    with pytest.raises(ValueError, match="no stores"):
        open_runs(open_sweep("random", folder.results))

    solutions = sorted(folder.results.glob("runs/exact_*/references.npz"))
    assert "nothing to remove" in command("clean", "--yes")
    command("pack", "--stores", "--output", "all.zip")
    packed = zipfile.ZipFile(folder.path / "all.zip").namelist()
    assert sum("exact_N" in name for name in packed) == len(solutions) == 12

    tables = folder.table_bytes()
    solutions[0].unlink()
    shutil.rmtree(folder.results / "datasets")
    solving = folder.logs().count("new attempt: solving")
    folder.succeed()
    assert folder.logs().count("new attempt: solving") == solving + 1
    assert folder.table_bytes() == tables

    folder.configure(CONFIG | {"sweeps": {"random": RANDOM}, "studies": {}})
    command("clean", "--yes")
    assert len(list(folder.results.glob("runs/*/references.npz"))) == 6


@pytest.mark.slow
def test_the_example_tells_fixed_from_free_ends(folder):
    config = yaml.safe_load((folder.path / "examples" / "disordered_exponents.yaml").read_text())
    config["sweeps"]["disordered"] |= {"N": [32, 64, 128], "masses": {"uniform": [0.2, 1.8], "seeds": 12}}
    folder.configure(config | NO_DASHBOARD).succeed("tables")
    run = folder.start(sys.executable, "examples/disordered_exponents.py").wait()
    assert run.status == 0, run.output
    (fit,) = [line.split() for line in run.output.splitlines() if line.startswith("32, 64, 128")]
    means = folder.table("disordered").groupby(["N", "ends"]).current_corrected.mean().unstack()
    fixed, free = np.polyfit(np.log(means.index), np.log(means), 1)[0]
    assert [float(fit[3]), float(fit[6])] == pytest.approx([fixed, free], abs=1e-3)
    assert fixed < -0.5 < free
