import re
import subprocess
from pathlib import Path

from harness import BIN
from reference import ROOT

import noisychain
from noisychain.experiments.estimators import EstimatorKey
from noisychain.experiments.registry import EXPERIMENTS, KEYS

WORKFLOW = ["pipeline.py", "outputs", "housekeeping", "cluster", "report", "datasets", "storage", "config"]


def test_imports_follow_the_contracts_in_pyproject():
    check = subprocess.run([BIN / "lint-imports", "--no-cache"], cwd=ROOT, capture_output=True, text=True)
    assert check.returncode == 0, check.stdout


def test_the_workflow_names_no_experiment_and_none_of_their_keys():
    """All tables have the column `estimator`, so that one key is the workflow's too."""
    words = {each.name for each in EXPERIMENTS} | set(KEYS) - set(EstimatorKey.model_fields)
    words |= {"martingale", "mixture", "direct"}
    words -= {"exact"}  # Also a plain word, as for the basis of a claim. A contract keeps its constant out.
    words -= {"seed", "start"}  # A job has a seed too, and a thread or a slice a start.
    assert {"green_kubo", "conduction", "max_lag", "cells"} <= words
    quoted_or_attribute = re.compile(r"""["'.]({})\b(?![ (.])""".format("|".join(words)))
    package = Path(noisychain.__file__).parent
    files = [file for part in WORKFLOW for file in [*package.glob(f"{part}/**/*.py"), package / part] if file.is_file()]
    files += [ROOT / "Snakefile", *ROOT.glob("workflow/**/*.smk")]
    found = {(file.name, word) for file in files for word in quoted_or_attribute.findall(file.read_text())}
    assert found == set()
