"""The recipe of docs/architecture.md, followed in a copy of the package."""

import re

import pytest
import xarray as xr
from edited_package import copy_package
from harness import NO_DASHBOARD
from reference import ROOT


@pytest.mark.slow
def test_a_new_experiment_is_one_module_and_one_line(folder):
    package = copy_package(folder.path / "edited")
    recipe = re.search(r"```py\n(# experiments/walk.py.*?)```", (ROOT / "docs/architecture.md").read_text(), re.DOTALL)
    (package / "experiments" / "walk.py").write_text(recipe[1])
    registry = package / "experiments" / "registry.py"
    registry.write_text(registry.read_text().replace("_CLASSES = [", '_CLASSES = [\n    "walk:Walk",'))

    folder.environment["PYTHONPATH"] = str(package.parent)
    walks = {"N": [8, 16, 32], "hop": [0.5, 1], "gamma": 0, "bath_gamma": 0}
    sweeps = {"walks": walks, "beside": {"N": 14, "estimator": "direct", "time": 1e4}}
    folder.configure(NO_DASHBOARD | {"gamma": 1, "seeds": 2, "time": 2e3, "sweeps": sweeps})
    assert re.search(r"\| walks +\| 6 +\| 12 ", folder.start("noisychain", "plan").wait().output)
    folder.succeed()
    table = folder.table("walks")
    assert (abs(table.spread - table.N * table.hop**2) < 4 * table.spread_err).all()
    assert (table.spread_err < 0.04 * table.spread).all()
    assert xr.load_dataset(folder.results / "datasets" / "walks.nc").spread.dims == ("N", "hop")
    main = xr.load_dataset(folder.results / "summaries" / "walks.nc")
    assert list(main) == ["spread", "spread_err", "flags"]
    assert main.spread.transpose("N", "hop").values.ravel() == pytest.approx(table.sort_values(["N", "hop"]).spread)
    for path in ("report.html", "tables/walks.md", "tables/walks.tex"):
        assert "Random walks" in (folder.results / path).read_text()
    assert (folder.results / "figures" / "walks.png").stat().st_size
    assert "spread" not in folder.table("beside")

    status = folder.start("noisychain", "status").wait().output
    assert "spread so far" in status
    assert status.count("hop = 0.5") == 3
    shown = re.findall(r"2/2 +\| 100% +\| ([\d.]+) ±", status)
    assert list(map(float, shown[:6])) == pytest.approx(table.spread.tolist(), rel=0.01)
    assert folder.start("noisychain", "stores").wait().output.count("| walk_N") == 6
