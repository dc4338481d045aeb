"""Our own version, and those of Snakemake."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import snakemake
from harness import SMALL
from reference import ROOT

import noisychain
from noisychain.cluster.snakemake_internals import TESTED_SERIES
from noisychain.project import initialise


def test_the_code_version_follows_the_modules_and_nothing_else(tmp_path):
    package = Path(shutil.copytree(noisychain.__path__[0], tmp_path / "noisychain"))

    def version():
        command = [sys.executable, "-c", "from noisychain.basics.versions import code_version; print(code_version())"]
        return subprocess.check_output(command, cwd=tmp_path)

    of_a_clone = version()
    initialise(package / "_project")  # As a wheel has it.
    (package / "chain (copy).py").write_text("left = 'by an editor'")
    assert version() == of_a_clone
    (package / "cluster" / "new.py").write_text("new = True")
    assert version() != of_a_clone


def test_the_snakemake_that_messages_recommend_is_the_pinned_one():
    assert f"\nsnakemake=={TESTED_SERIES}." in (ROOT / "constraints.txt").read_text()


def rename_in_snakemake(folder, *names):
    later = Path(shutil.copytree(snakemake.__path__[0], folder.path / "later" / "snakemake"))
    for file in later.rglob("*.py"):
        text = source = file.read_text()
        for name in names:
            text = text.replace(name, f"{name}_renamed")
        if text != source:
            file.write_text(text)
    folder.environment["PYTHONPATH"] = str(later.parent)


@pytest.mark.slow
def test_a_run_goes_on_without_the_parts_of_snakemake_that_only_help(folder, small):
    rename_in_snakemake(folder, "_open_jobs", "cleanup_workdir", "_prefix_replacements", "global_resources")
    assert "note: with Snakemake" in folder.configure(SMALL).succeed("tables")
    assert folder.table_bytes() == small.table_bytes()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["forcefiles", "_onstart"])
def test_without_a_needed_part_the_snakemake_that_works_is_named(folder, name):
    rename_in_snakemake(folder, name)
    output = folder.configure(SMALL).fail("tables")
    assert f"pip install 'snakemake=={TESTED_SERIES}.*'" in output
    assert "AttributeError" not in output
