"""Formulas and their parameters in configs, and from there to datasets, tables and figures."""

import signal

import numpy as np
import pytest
from harness import NO_DASHBOARD

from noisychain import figure, open_runs, open_sweep
from noisychain.basics.errors import UserError
from noisychain.studies.registry import load_plan

TOP = "N: 8\ngamma: 1\n"


def chains(text, tmp_path, **overrides):
    (tmp_path / "config.yaml").write_text(TOP + text)
    plan = load_plan([tmp_path / "config.yaml"], overrides)
    return {name: [row.point.chain for row in product.rows] for name, product in plan.products.items()}


def test_parameters_multiply_out_pair_and_inherit_like_any_key(tmp_path):
    found = chains(
        """
parameters: {k: [1, 2], b: 3}
bond: k*r^2 + b*r^4
sweeps:
  a: {parameters: {b: {linspace: [1, 2, 3]}}}
  b: {paired: [k, N], N: [4, 5]}
  c: {bond: [fput, k*r^2], beta: 1}
  d: {bond: harmonic, masses: [1 + x, [1, 2]], onsite: u*q^2, parameters: {u: {uniform: [0, 1], seeds: 3}}}
""",
        tmp_path,
    )
    assert [(each.parameters["k"], each.parameters["b"]) for each in found["a"]] == [
        (k, b) for k in (1, 2) for b in (1, 1.5, 2)
    ]
    assert [(each.N, each.parameters["k"]) for each in found["b"]] == [(4, 1), (5, 2)]
    assert [each.bond for each in found["c"]] == ["fput", "k*r**2", "k*r**2"]
    assert len(set(found["d"])) == 6


def test_the_innermost_temperatures_win(tmp_path):
    text = "T: [1, 2]\nsweeps: {a: {N: 8}, b: {T_left: 5}, c: {T: 3}}"
    found = {name: [(each.T_left, each.T_right) for each in listed] for name, listed in chains(text, tmp_path).items()}
    assert found == {"a": [(1, 1), (2, 2)], "b": [(5, 1), (5, 2)], "c": [(3, 3)]}
    (chain,) = chains("T_left: 4\nsweeps: {a: {N: 8}}", tmp_path, T=2)["a"]
    assert (chain.T_left, chain.T_right) == (2, 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("parameters: {k: 1}\nsweeps: {a: {N: 8}}", "line 3: parameters.k: no formula uses"),
        ("sweeps: {a: {bond: r^2, parameters: {k: 1}}}", "parameters.k: no formula uses"),
        ("sweeps: {a: {bond: k*r^2, parameters: {K: 1}}}", "did you mean 'K'"),
        ("sweeps: {a: {bond: time*r^2, parameters: {time: 1}}}", "name of a result"),
        ("sweeps: {a: {T: 1, T_left: 2}}", "either T"),
        ("sweeps: {a: {bath_gamma: 0}}", "isolated"),
        ("studies: {a: {kind: rectification, grid: {T: 1}}}", "two different temperatures"),
    ],
)
def test_mistakes_are_named_with_their_place(text, message, tmp_path):
    with pytest.raises(UserError, match=message):
        chains(text, tmp_path)


CONFIG = NO_DASHBOARD | {
    "N": 6,
    "gamma": 0,
    "bath_gamma": 1,
    "T_left": 4,
    "T_right": 0.2,
    "seeds": 1,
    "target_error": {"current": "1%"},
    "checkpoint_seconds": 0.02,
    "sweeps": {
        # `wrong_start` is also the name of a flag.
        "wells": {"onsite": "-wrong_start*q^2/2 + g*q^4/4", "parameters": {"wrong_start": [0.1, 0.5], "g": [1, 2]}},
        "random": {
            "estimator": "exact",
            "onsite": "u*q^2/2",
            "parameters": {"u": [0.5, {"uniform": [0, 1], "seeds": 3}]},
        },
    },
    "studies": {
        "diode": {
            "kind": "rectification",
            "grid": {"onsite": "-d*q^2/2 + g*q^4/4", "masses": ["1", "1 + 4*x"], "parameters": {"d": 0.1, "g": 1}},
        },
    },
}


@pytest.mark.slow
def test_a_sweep_of_formulas_survives_a_kill_and_gives_its_outputs(folder, new_folder):
    run = folder.configure(CONFIG).launch(cores=2)
    folder.wait_for_new_checkpoint(run)
    run.signal(signal.SIGKILL)
    run.wait()
    folder.succeed(cores=2)
    in_one_go = new_folder().configure(CONFIG)
    in_one_go.succeed(cores=2)
    assert folder.table_bytes() == in_one_go.table_bytes()

    assert open_sweep("wells", results=folder.results, grid=True).current_corrected.dims == ("g", "wrong_start")
    wells = open_sweep("wells", results=folder.results)
    assert open_runs(wells.sel(g=2)).wrong_start.values.tolist() == [0.1, 0.5]
    assert figure(wells, "fourier", against="g").axes[0].get_xlabel() == "g"
    table = folder.table("wells")
    assert table[["wrong_start", "g"]].values.tolist() == [[0.1, 1], [0.1, 2], [0.5, 1], [0.5, 2]]
    assert set(table.onsite) == {"(-wrong_start*q**2/2 + g*q**4/4)"}
    assert not any("wrong state" in str(flags) for flags in table["flags"])
    random = open_sweep("random", results=folder.results).sel(u="uniform 0 1")
    np.testing.assert_allclose(random.current_average, random.current.mean())
    assert "mean of 3" in folder.table_bytes()["random.md"].decode()
    assert open_sweep(["wells", "random"], results=folder.results).sizes["point"] == 8

    diode = open_sweep("diode", results=folder.results).sel(T_left=4)
    even, graded = ((diode.rectification - 1) / diode.rectification_err).values
    assert abs(even) < 4 < abs(graded)
    assert "conducts better" in folder.table_bytes()["claims.csv"].decode()
    assert "on-site -d" in folder.start("noisychain", "stores").wait().output
