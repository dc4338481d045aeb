"""Evolutions in the workflow: their configs, and stores that are stopped, continued and extended."""

import signal

import numpy as np
import pandas as pd
import pytest
import yaml
from harness import NO_DASHBOARD
from reference import Impatient
from symplectic_twin import isolated

import noisychain
from noisychain.basics.errors import UserError
from noisychain.experiments.evolution import run
from noisychain.experiments.jobs import new_row
from noisychain.storage.results_folder import Results
from noisychain.storage.resume import Execution, Listener
from noisychain.storage.store import Store
from noisychain.studies.registry import load_plan

CHAIN = {"N": 12, "gamma": 0, "bath_gamma": 0, "bond": "fput", "beta": 1, "T": 0.5}
START = {"modes": [1, 2], "energy": 3}


def plan_of(config, tmp_path):
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(config))
    return load_plan([tmp_path / "config.yaml"])


def test_a_starts_numbers_sweep_and_samples_fan_out_as_jobs(tmp_path):
    starts = [{"modes": [1, 3], "energy_density": {"logspace": [0.1, 1, 2]}}, {"sites": [[1, 2], [4, 4]], "energy": 1}]
    keys = {"start": [*starts, "thermal"], "times": {"linspace": [0, 10, 3]}, "samples": 33}
    study = {"kind": "evolution", "grid": CHAIN} | keys
    plan = plan_of({"sweeps": {"a": CHAIN | keys}, "studies": {"b": study}}, tmp_path)
    rows = plan.products["a"].rows
    assert rows == plan.products["b"].rows
    assert [(row.point.start.label, *row.point.start.numbers.values()) for row in rows] == [
        ("modes 1 to 3", 0.1),
        ("modes 1 to 3", 1),
        ("sites 1 to 2", 1),
        ("site 4", 1),
        ("thermal",),
    ]
    assert {(row.seeds, row.request.times) for row in rows} == {((0, 1, 2), (0, 5, 10))}
    again = plan_of(plan.config.model_dump(mode="json", exclude_unset=True), tmp_path)
    assert again.fingerprints == plan.fingerprints


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"sweeps": {"a": CHAIN | {"start": START, "times": 1, "time": 5}}}, "time is not for this grid"),
        ({"time": 5, "sweeps": {"a": CHAIN | {"start": START, "times": 1}}}, "time is for no grid here"),
        ({"sweeps": {"a": CHAIN | {"start": START, "times": 1, "seeds": [1, 5]}}}, "only counts jobs"),
        ({"sweeps": {"a": CHAIN | {"start": START, "times": 1, "estimator": "exact"}}}, "not supported with start"),
        ({"sweeps": {"a": CHAIN | {"start": START | {"modes": 13}, "times": 1}}}, "mode 13 is beyond N = 12"),
        ({"sweeps": {"a": {"N": 5, "gamma": 1, "lyapunov": True}}}, "lyapunov needs start"),
        ({"sweeps": {"a": {"N": 5, "gamma": 1, "seed": 0}}}, "did you mean 'seeds'"),
        ({"studies": {"a": {"kind": "evolution", "times": 1, "grid": CHAIN}}}, "needs `start`"),
    ],
)
def test_mistakes_are_named(config, message, tmp_path):
    with pytest.raises(UserError, match=message):
        plan_of(config, tmp_path)


def test_a_store_that_is_stopped_and_extended_gives_what_one_made_in_one_go_does(tmp_path, monkeypatch):
    monkeypatch.setattr(run, "_SLICE", 12 * 100)
    chain = isolated(nu2=0.3, phi4=1, masses=[1, 2, 0.7])

    def attempt(times, folder, listener):
        keys = {"start": {"sites": 6, "energy": 3}, "times": times, "samples": 16, "lyapunov": True}
        (job,) = new_row(chain, (0,), keys).jobs
        execution, results = Execution(job, Results(tmp_path / folder), 60, listener), Results(tmp_path / folder)
        execution.run()
        return execution.reductions.get(job), int(Store(results.store(job)).newest().checkpoint.state["steps"][0])

    _, first = attempt((3.0, 40.0), "pieces", Listener())
    unfinished, second = attempt((3.0, 40.0, 300.0), "pieces", Impatient(4))
    assert unfinished is None
    assert first < second <= first + 400  # It went on from its checkpoint, and stopped between two readings.
    for times in [(3.0, 40.0, 300.0), (0.0, 3.0, 17.0, 300.0, 400.0), (17.0,)]:
        found, expected = (attempt(times, folder, Listener())[0] for folder in ("pieces", f"whole{len(times)}"))
        np.testing.assert_equal(found, expected)


def test_a_sweep_that_is_killed_and_extended_gives_the_tables_of_one_made_in_one_go(new_folder):
    def config(times, samples):
        grid = CHAIN | {"nu2": 0.3, "phi4": 1, "masses": {"uniform": [0.5, 1.5], "seeds": 2}}
        study = {"kind": "evolution", "start": START, "times": times, "samples": samples, "grid": grid}
        return NO_DASHBOARD | {"checkpoint_seconds": 0.02, "studies": {"a": study}}

    pieces, whole, final = new_folder(), new_folder(), config([1, 30, 1e3, 3e4], 20)
    killed = pieces.configure(config([1, 1e3, 1e9], 9)).launch("tables")
    pieces.wait_for_new_checkpoint(killed)
    killed.signal(signal.SIGKILL)
    assert "final_spectral_entropy so far" in pieces.start("noisychain", "status").wait().output
    pieces.configure(final).succeed("tables")
    whole.configure(final).succeed("tables")
    assert "resuming" in pieces.logs()
    assert pieces.table_bytes() == whole.table_bytes()

    main = noisychain.summary("a", results=whole.results)
    assert main.second_moment.dims == ("masses_seed", "t")
    np.testing.assert_allclose(main.second_moment_average, main.second_moment.mean("masses_seed"))
    assert main.equipartition_time.min() <= main.equipartition_time_average <= main.equipartition_time.max()
    chain = isolated(nu2=0.3, phi4=1, masses={"uniform": [0.5, 1.5], "seed": 1})
    alone = noisychain.evolve(chain, [3e4], START, samples=20)
    np.testing.assert_array_equal(alone.site_energy[0], main.site_energy.sel(masses_seed=1, t=3e4))
    assert pd.read_csv(whole.results / "tables" / "a.csv").energy.tolist() == [3, 3]
    assert len(noisychain.figure(noisychain.open_sweep("a", whole.results)).axes) == 2
