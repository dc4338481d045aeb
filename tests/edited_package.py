"""A copy of the package that a test may edit, as a developer would."""

import shutil
from pathlib import Path

import noisychain.project


def copy_package(place):
    """Commands import the copy if PYTHONPATH is `place`."""
    package = place / "noisychain"
    shutil.copytree(Path(noisychain.__file__).parent, package)
    if not (package / "_project").exists():
        shutil.copytree(noisychain.project.project_root() / "workflow", package / "_project" / "workflow")
    return package
