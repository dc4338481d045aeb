import shutil
from pathlib import Path

import noisychain.project

NEW_KIND = """
from typing import Literal

from noisychain.studies.base import StationaryStudy
from noisychain.studies.comparisons import at_one_size
from noisychain.report.verdicts import Statement
from noisychain.report.plotting import panels


class Energy(StationaryStudy):
    kind: Literal["energy"]
    remark: str = ""
    caption = "The mean energy against N."

    @staticmethod
    def figure(dataset):
        figure, (axes,) = panels(1)
        axes.plot(dataset["N"], dataset["energy_mean"])
        return figure

    @staticmethod
    def claims(dataset):
        yield at_one_size(Statement("H is N T", 13 * 4.5, 5), dataset.isel(point=0), "energy_mean")
"""


def test_a_new_kind_of_study_is_one_file_and_one_line(folder):
    package = folder.path / "edited" / "noisychain"
    shutil.copytree(Path(noisychain.__file__).parent, package)
    shutil.copytree(noisychain.project.project_root() / "workflow", package / "_project" / "workflow")
    (package / "studies" / "energy.py").write_text(NEW_KIND)
    registry = package / "studies" / "registry.py"
    registry.write_text(registry.read_text().replace("_CLASSES = {", '_CLASSES = {\n    "energy": "Energy",'))

    folder.environment["PYTHONPATH"] = str(package.parent)
    study = {"kind": "energy", "remark": "an option", "grid": {"N": 13, "gamma": 1, "seeds": 1, "time": 1e6}}
    folder.configure({"studies": {"mine": study}}).succeed(cores=1)
    assert folder.table("claims")[["claim", "verdict"]].values.tolist() == [["H is N T", "agrees"]]
    assert "The mean energy against N." in (folder.results / "report.html").read_text()
