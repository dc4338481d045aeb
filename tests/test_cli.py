import os
import re
import subprocess
import sys

import pytest
from harness import BIN
from typer.testing import CliRunner

from noisychain import __version__
from noisychain.basics.naming import with_error
from noisychain.cli import app


def invoke(*arguments):
    return CliRunner().invoke(app, [str(argument) for argument in arguments])


def modules_after(code):
    script = f"{code}\nimport sys; print(*sys.modules)"
    return set(
        subprocess.run([sys.executable, "-c", script], check=True, capture_output=True, text=True).stdout.split()
    )


def test_version_and_help_need_no_heavy_library():
    assert invoke("--version").output == f"noisychain {__version__}\n"
    assert "status" in invoke("--help").output
    assert not modules_after("import noisychain.cli") & {"numpy", "pydantic", "snakemake"}


def test_planning_needs_no_library_for_running_or_drawing():
    loaded = modules_after("import noisychain.pipeline")
    assert not loaded & {"numba", "xarray", "pandas", "matplotlib", "zarr", "distributed"}


def test_init_overwrites_nothing(tmp_path):
    (tmp_path / "config.yaml").write_text("mine")
    output = invoke("init", tmp_path).output
    assert (tmp_path / "config.yaml").read_text() == "mine"
    assert f"kept  {tmp_path / 'config.yaml'}" in output
    assert (tmp_path / "Snakefile").is_file()
    assert "cannot write" in invoke("init", tmp_path / "config.yaml").output


def test_exact_takes_masses_as_a_config_does_and_leaves_out_the_papers_limits():
    keys = ["--N", 31, "--gamma", 0.2, "--bath-gamma", 1, "--T-left", 4]
    output = invoke("exact", *keys, "--masses", "[1, 2]").output
    assert re.search(r"current +\| 0\.08069214", output)
    assert "paper" not in output
    assert "needs a harmonic chain" in invoke("exact", *keys, "--phi4", 1).output


def test_exact():
    output = invoke("exact", "--N", 4, "--nu2", 0.25, "--gamma", 1, "--dt", 0.25).output
    assert re.search(r"current +\| 0\.5081850534 +\| 0\.5238", output)
    assert re.search(r"s_N +\| 1\.414670444", output)


def test_exact_can_leave_out_the_closure():
    chain = ["exact", "--N", 20, "--gamma", 1]
    assert "s_N_closure" in invoke(*chain).output
    assert "s_N_closure" not in invoke(*chain, "--no-closure").output


@pytest.mark.parametrize("encoding", ["ascii", "latin-1"])
def test_what_a_terminal_cannot_show_is_spelt_out(encoding):
    command = [BIN / "noisychain", "exact", "--N", "4", "--gamma", "1"]
    run = subprocess.run(command, env=os.environ | {"PYTHONIOENCODING": encoding}, capture_output=True, check=True)
    assert "gamma" in run.stdout.decode(encoding)
    assert b"?" not in run.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["exact", "--N", 2, "--gamma", 1], "N should be"),
        (["exact", "--N", 9000, "--gamma", 1], "limit"),
        (["exact", "--N", 9, "--gamma", 1, "--dt", 3], "stability"),
        (["plan", "--configfile", "absent.yaml"], "cannot read the config"),
        (["status", "--config", "seeds"], "key=value"),
    ],
)
def test_errors_are_plain(arguments, message):
    result = invoke(*arguments)
    assert result.exit_code == 1
    assert message in result.output


def test_plan_foresees_the_disk_and_files_of_a_run(finished):
    output = finished.start("noisychain", "plan").wait().output
    jobs, _, _, megabytes, files = re.search(r"\| total +\| +\|(.*)\|", output)[1].replace(",", "").split("|")
    paths = list(finished.results.rglob("*"))
    assert int(jobs) == len(list(finished.results.glob("runs/*/*.zarr")))
    assert int(files) == pytest.approx(len(paths), rel=0.3)
    assert float(megabytes) == pytest.approx(sum(path.stat().st_blocks for path in paths) * 512e-6, rel=0.3)


def test_status_of_a_finished_run_agrees_with_its_table(finished):
    output = finished.start("noisychain", "status").wait().output
    shown = re.search(r"\| 100 .* 2/2 +\| 100% +\| ([\d.]+ ± [\d.]+) ", output)[1]
    (row,) = finished.table("table1").itertuples()
    assert shown == with_error(row.s_N_corrected, row.s_N_corrected_err)
    assert output.count("too short to trust") == 1


def test_status_before_any_run(folder):
    assert re.search(r"0/2 +\| 0%", folder.start("noisychain", "status").wait().output)
    assert not folder.results.exists()
