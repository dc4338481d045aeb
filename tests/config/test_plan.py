import codecs
import json

import jsonschema
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st
from reference import ROOT

from noisychain import Chain
from noisychain.basics.errors import UserError
from noisychain.experiments.blocks import bins_in, blocks_for
from noisychain.experiments.jobs import forecast_plan
from noisychain.experiments.targets import Target
from noisychain.studies.registry import Config, load_plan

CLEAN = "seeds: 2\ntarget_error: 0.01\nsweeps:\n  a:\n    N: [100, 1000]\n    gamma: 1\n"


@pytest.fixture
def load(tmp_path):
    def load(content, **overrides):
        (tmp_path / "config.yaml").write_bytes(content.encode() if isinstance(content, str) else content)
        return load_plan([tmp_path / "config.yaml"], overrides)

    return load


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.replace("0.01", "1e-2"),
        CLEAN.replace("0.01", "'1e-2'"),
        CLEAN.replace("100, 1000", "100.0, 1e3"),
        CLEAN.replace("100, 1000", "100,1000,100"),
        CLEAN.replace("gamma: 1", "gamma: 1.0\n    bath_gamma: 1\n    nu2: -0.0"),
        CLEAN.replace("seeds: 2", "seeds: [1, 0, 1]"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", " \t\n"),
        codecs.BOM_UTF8 + CLEAN.encode(),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        "# γ und ν² für Köln\n" + CLEAN,
        ("# für Köln\n" + CLEAN).encode("cp1252"),
        "seeds: 2\ngamma: 1\nsweeps: {a: [{N: 100}, {N: [1000, 100]}]}",
        json.dumps(yaml.safe_load(CLEAN)),
        json.dumps(yaml.safe_load(CLEAN), indent="\t"),
        CLEAN.replace("[100, 1000]", "{logspace: [100, 1000, 2]}"),
        CLEAN.replace("[100, 1000]", "[{doubling: [100, 199]}, 1000]"),
    ],
    ids=range(18),
)
def test_spellings_give_the_clean_result(load, content):
    assert load(content).products == load(CLEAN).products


def grid(keys):
    return f"sweeps:\n  a: {{{keys}}}\n"


def study(keys):
    return f"N: 8\ngamma: 1\nstudies:\n  s: {{{keys}}}\n"


def relaxing(keys):
    return study(f"kind: hydrodynamics, grid: {{nu2: 0}}, times: [1], {keys}")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (grid("N: 2, gamma: 1"), r"line 2: sweeps\.a\.N: .* 3 \(got 2\)"),
        (grid("N: [10, 10.5], gamma: 1"), r"sweeps\.a\.N\[1\]"),
        (grid("N: true, gamma: 1"), r"a\.N: should be a number"),
        (grid("N: 10, gamma: -1"), r"a\.gamma"),
        (grid("N: 10, gamma: .nan"), r"a\.gamma: .*finite"),
        (grid("N: 10, gamma: 1, nu2: -1"), r"a\.nu2"),
        (grid("N: 10, gamma: 1, T_left: -1"), r"a\.T_left"),
        (grid("N: 10, gamma: 1, T_left: 0, T_right: 0"), "not both be 0"),
        (grid("N: 10, gamma: 1, T_left: 1e200"), "T_left and T_right must lie"),
        (grid("N: 10, gamma: 1, dt: 1.1"), r"line 2: sweeps\.a: dt .*stability limit"),
        (grid("N: 10, gamma: 0"), "bath_gamma must be above 0"),
        (grid("N: 10"), r"sweeps\.a: gamma is missing"),
        (grid("N: 10, gamma: 1, dim: 2"), "width"),
        (grid("N: 10, gamma: 1, model: flop"), r"a\.model: should be 'flip', 'self_consistent' or 'exchange'"),
        (grid("N: 10, gamma: 1, seeds: 0"), r"a\.seeds"),
        (grid("N: 10, gamma: 1, time: 1, target_error: 1"), "either time or target_error"),
        (grid("N: 10, gamma: 1, cells: 3"), "must divide N"),
        (grid("N: 10, gamma: 1, functions: {p: {11: 1}}"), "site 11"),
        (grid("N: 10, gamma: 1, dim: 2, width: 2, estimator: martingale"), "estimator needs the flip model"),
        (grid("N: 10, gamma: 1, model: self_consistent, estimator: closure"), "estimator needs the flip model"),
        (grid("N: 5000, gamma: 1, estimator: closure"), "exact solver's limit"),
        (grid("N: 10, gamma: 1, dt: fine"), r"a\.dt: should be a number"),
        (grid("N: 10, gama: 1"), r"line 2: sweeps\.a\.gama: .*did you mean 'gamma'"),
        (grid("n: 10, gamma: 1"), "did you mean 'N'"),
        ("t_LEFT: 3\n" + CLEAN, "line 1: .*did you mean 'T_left'"),
        ("cluster: {kind: slurm, walltim: 5}\n" + CLEAN, "did you mean 'walltime'"),
        ("cluster: {kind: scheduler}\n" + CLEAN, "cluster: give either address or scheduler_file"),
        ("cluster: {kind: pbs}\n" + CLEAN, "line 1: cluster: .*'local', 'scheduler', 'slurm'"),
        (CLEAN + "    gamma: 2\n", 'line 7: found duplicate key "gamma"'),
        (CLEAN + "\tnu2: 2\n", "line 7: .*tabs"),
        (CLEAN + "    nu2: 0,25\n", "line 7: .*with a point"),
        (CLEAN + "    nu2: [0,25]\n", r"line 7: nu2: write 0\.25"),
        (CLEAN + "    nu2: [0,1, 0,2]\n", r"line 7: nu2: write 0\.1 "),
        (CLEAN + "    T_left: [1,05]\n", r"T_left: write 1\.05"),
        (grid("N: 10, gamma: {logspace: [-2, 0, 3]}"), r"a\.gamma: logspace takes .*above 0"),
        (grid("N: 10, gamma: {linspace: [1, 2]}"), r"first, last, count"),
        (grid("N: 10, gamma: {logspac: [1, 2, 3]}"), "did you mean 'logspace'"),
        (grid("N: {linspace: [10, 11, 3]}, gamma: 1"), r"a\.N"),
        (grid("N: 10, gamma: {linspace: [1, 2, 1e9]}"), "limited to 10,000"),
        (grid("N: [5, 6], gamma: 1, paired: [N, gamma]"), "N has 2 and gamma has 1"),
        (grid("N: 5, gamma: 1, paired: [N, gama]"), "did you mean 'gamma'"),
        ("a: " + "[" * 5000 + "]" * 5000, "nested past the limit"),
        ("a: " + "{a: " * 5000 + "}" * 5000, "nested past the limit"),
        ("a: &a [*a]\n", "limit of 1,000,000 values"),
        ("a0: &a0 [1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}, *a{i}]\n" for i in range(30)), "aliases"),
        (CLEAN + "#" * 2**21, "limit of 2 MiB"),
        (grid("N: 10, gamma: 0,25"), "line 2: .*with a point"),
        (grid("N: [], gamma: 1"), r"a\.N: is empty"),
        (grid(""), r"sweeps\.a: is empty"),
        ("sweeps:\n  a:\n", r"sweeps\.a: is empty"),
        ("sweeps: {}", "no sweeps"),
        ("", "mapping"),
        ("sweeps: [1, 2", "line 1"),
        (CLEAN.replace("  a:", "  ../up:"), r"line 4: sweeps\.\.\./up: names a file"),
        (CLEAN.replace("  a:", "  claims:"), "reserved"),
        (CLEAN + "  A: {N: 5, gamma: 1}", "both named"),
        ("results: a{b}\n" + CLEAN, "line 1: results: .*braces"),
        (grid("N: 1e9, gamma: 1"), "limit of 1,000,000 sites"),
        (grid("N: 10, gamma: 1, seeds: 1e12"), "limit of 200,000 jobs"),
        (
            grid(", ".join(f"{key}: {list(range(3, 300))}" for key in ("N", "gamma", "nu2", "T_left"))),
            "limit of 200,000",
        ),
        (grid("N: 10, gamma: 1, time: 1e30"), "time.*limit"),
        (grid("N: 10, gamma: 1, target_error: 1e-200"), "target_error.*limit"),
        (grid("N: 5000, gamma: 1, model: self_consistent"), "exact solver's limit"),
        (CLEAN + "studies: {s: {kind: fourier, sweeps: b}}", "no sweep 'b'"),
        (study("kind: generating_function, grid: {nu2: 1}"), "needs fields"),
        (study("kind: generating_function, grid: {fields: {shape: linear, amplitude: 0.25}}"), "infinite"),
        (study("kind: generating_function, grid: {fields: -1, N: 600}"), "limited to 512 sites"),
        (study("kind: generating_function, grid: {fields: -1, estimator: direct}"), "must be mixture"),
        (study("kind: large_deviations, grid: {fields: -1}"), "need trajectories"),
        (study("kind: correlations, grid: {nu2: 1}"), "need cells"),
        (relaxing("temperature: \"__import__('os')\""), r"s\.temperature: should be a number"),
        (relaxing("temperature: {shape: sine, offset: -0.5}"), "initial temperature must be positive"),
        (relaxing("temperature: 1, stretch: {shape: sine}"), "zero mean"),
    ],
    ids=lambda value: "" if "\n" in value else value[:30],
)
def test_mistakes_are_named_and_placed(load, content, message):
    with pytest.raises(UserError, match=message):
        load(content)


def test_the_innermost_run_length_wins(load):
    text = "N: 10\ngamma: 1\ntime: 1e4\nsweeps: {outer: {nu2: 1}, inner: {target_error: 0.1}}"

    def targets(**overrides):
        return [product.rows[0].request.target for product in load(text, **overrides).products.values()]

    assert targets() == [Target(), Target(s_N=0.1)]
    assert targets(target_error=0.003) == [Target(s_N=0.003), Target(s_N=0.1)]
    with pytest.raises(UserError, match=r"--config: sedes: .*did you mean 'seeds'"):
        targets(sedes=3)


def test_sweeps_that_share_a_store_share_its_longest_job(load):
    plan = load("N: 10\ngamma: 1\nseeds: 1\nsweeps: {long: {time: 1e5}, short: {time: 1e4}}")
    (job,) = plan.jobs.values()
    run_plan = forecast_plan(job.point)
    long, short = (run_plan.length(plan.products[name].rows[0].request) for name in ("long", "short"))
    assert job.length(run_plan).blocks == long.blocks > short.blocks


@pytest.mark.parametrize(
    "change", ["nu2: 1e-9", "T_right: 2", "bath_gamma: 2", "dt: 0.2", "model: self_consistent", "estimator: direct"]
)
def test_a_changed_parameter_names_other_stores(load, change):
    assert not load(f"{change}\n{CLEAN}").jobs.keys() & load(CLEAN).jobs.keys()


@pytest.fixture(scope="module")
def validator():
    return jsonschema.Draft202012Validator(Config.model_json_schema())


@pytest.mark.parametrize("path", [ROOT / "config.yaml", *ROOT.glob("examples/*.yaml")], ids=lambda path: path.name)
def test_shipped_configs_load_and_fit_the_schema(path, validator):
    from ruamel.yaml import YAML

    assert all(product.rows for product in load_plan([path]).products.values())
    validator.validate(json.loads(json.dumps(YAML(typ="safe").load(path))))


def test_schema_file_is_current_and_strict(validator):
    schema = json.loads((ROOT / "docs" / "config.schema.json").read_text())
    assert schema == validator.schema, "refresh it with: python docs/generate.py"
    validator.check_schema(schema)
    for wrong in ({"gama": 1}, {"N": 2}, {"model": "flop"}):
        with pytest.raises(jsonschema.ValidationError):
            validator.validate({"sweeps": {"a": wrong}})


def test_chain_is_validated_in_python_too():
    assert Chain(N=5, gamma=0.3).bath_gamma == Chain(N=5, gamma=0.3, bath_gamma=None).bath_gamma == 0.3
    with pytest.raises(ValueError, match="did you mean 'gamma'"):
        Chain(N=5, Gamma=1)


@given(st.integers(1, 10**12))
def test_run_lengths_round_up_by_at_most_an_eighth(bins):
    blocks = blocks_for(bins)
    assert bins_in(blocks - 1) < bins <= bins_in(blocks) <= bins * 9 / 8


def chains(plan, *keys):
    return [tuple(getattr(row.point.chain, key) for key in keys) for row in plan.products["a"].rows]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("[1,10]", [1, 10]),
        ("[0,1,2]", [0, 1, 2]),
        ("[0,1]", [0, 1]),
        ("[0.1,0.2, 0.5]", [0.1, 0.2, 0.5]),
        ("{linspace: [0, 0.3, 4]}", [0, 0.1, 0.2, 0.3]),
        ("{logspace: [0.01, 1, 3]}", [0.01, 0.1, 1]),
        ("{doubling: [0.25, 2]}", [0.25, 0.5, 1, 2]),
    ],
)
def test_lists_and_ranges(load, text, values):
    assert chains(load(grid(f"N: 5, gamma: 1, nu2: {text}")), "nu2") == [(value,) for value in values]


def test_paired_keys_advance_together(load):
    plan = load("paired: [T_left, T_right]\n" + grid("N: [5, 6], gamma: 1, T_left: [8, 8, 2], T_right: [1, 0, 1]"))
    assert chains(plan, "N", "T_left", "T_right") == [(N, *T) for N in (5, 6) for T in [(8, 1), (8, 0), (2, 1)]]


def test_an_override_that_no_grid_uses_is_noticed(load):
    assert load(CLEAN, gamma=5, nu2=1, seeds=3, results="elsewhere").unused_overrides == ("gamma",)


def test_a_bad_temperature_is_the_only_complaint():
    with pytest.raises(ValueError, match=r"^T_right: [^\n]*$"):
        Chain(N=5, gamma=1, T_right=-1)
