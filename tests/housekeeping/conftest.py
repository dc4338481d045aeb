import subprocess
from pathlib import Path

import pytest
from reference import DATA
from typer.testing import CliRunner

from noisychain.cli import app


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """Works in a folder with seven finished stores of six points. `small.yaml` uses one seed of the longest chain."""
    work = tmp_path / "my work"
    work.mkdir()
    subprocess.run(["tar", "-xf", DATA / "folder-71045bc.tar.xz", "-C", work, "--exclude", "stopped"], check=True)
    monkeypatch.chdir(work)
    monkeypatch.setattr("noisychain.storage.locks.LEASE_SECONDS", 6)  # A live holder shows itself sooner.
    Path("finished").rename("results")
    point = "{N: 16, estimator: martingale, cells: 4, functions: {p: {2: 1}}}"
    Path("small.yaml").write_text(f"{{seeds: 1, time: 4000, nu2: 0.25, gamma: 1, sweeps: {{points: {point}}}}}")
    return work


@pytest.fixture
def command():
    def run(*arguments, status=0):
        outcome = CliRunner().invoke(app, [str(each) for each in arguments], catch_exceptions=False)
        assert outcome.exit_code == status, outcome.output
        return outcome.output

    return run
