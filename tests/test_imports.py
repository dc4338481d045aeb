import subprocess

from harness import BIN
from reference import ROOT


def test_imports_follow_the_contracts_in_pyproject():
    check = subprocess.run([BIN / "lint-imports", "--no-cache"], cwd=ROOT, capture_output=True, text=True)
    assert check.returncode == 0, check.stdout
