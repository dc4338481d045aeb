import os
import tempfile
from pathlib import Path

import pytest
from harness import SMALL, Folder
from hypothesis import settings
from network_site import Site, why_no_site
from slurm_site import Slurm, why_not_here
from threadpoolctl import threadpool_limits

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


SHARED_RUNS = ("finished", "small")
FROM_END_TO_END = {"new_folder", "slurm_site", "new_site", "awkward", *SHARED_RUNS}
# The files whose quick tests are `medium`: most compile kernels that no other test needs.
MEDIUM = {
    "datasets/test_selection.py",
    "experiments/conduction/test_amendments.py",
    "experiments/conduction/test_formulas.py",
    "experiments/conduction/test_memory.py",
    "experiments/equilibrium/test_green_kubo.py",
    "experiments/equilibrium/test_ring_sweeps.py",
    "experiments/equilibrium/test_space_time.py",
    "experiments/paper/test_mixture.py",
    "released/test_parameter_names.py",
    "report/test_figures.py",
    "storage/test_network_faults.py",
    "storage/test_run_plans.py",
    "studies/test_limits.py",
    "test_trajectories.py",
    "theory/test_large_deviations.py",
}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """What runs the real commands is slow, unless it is marked `everyday`.

    Each test process would build a shared run for itself, so one of them gets all the tests that use it.
    """
    items.sort(key=lambda item: not item.get_closest_marker("everyday"))  # The longest must not come last.
    for item in items:
        if FROM_END_TO_END & set(item.fixturenames) and not item.get_closest_marker("everyday"):
            item.add_marker(pytest.mark.slow)
        if item.nodeid.split("::")[0].removeprefix("tests/") in MEDIUM and not item.get_closest_marker("slow"):
            item.add_marker(pytest.mark.medium)
        for name in (*SHARED_RUNS, "awkward"):
            if name in item.fixturenames:
                item.add_marker(pytest.mark.xdist_group(name))
                break


@pytest.fixture(autouse=True, scope="session")
def one_blas_thread():
    """Tests run side by side, and threads that fight for a core slow small matrices down a hundredfold."""
    threadpool_limits(1)


@pytest.fixture
def new_folder(tmp_path):
    folders = []

    def make():
        folders.append(Folder(tmp_path / f"work{len(folders)}"))
        return folders[-1]

    yield make
    for folder in folders:
        folder.close()


@pytest.fixture
def folder(new_folder):
    return new_folder()


@pytest.fixture(scope="session")
def slurm_site():
    if reason := why_not_here():
        (pytest.fail if os.environ.get("REQUIRE_SLURM") else pytest.skip)(reason)
    with tempfile.TemporaryDirectory() as home:
        Path(home).chmod(0o755)
        site = Slurm(Path(home))
        try:
            site.start()
            yield site
        finally:
            site.stop()


@pytest.fixture
def slurm(slurm_site, folder, monkeypatch):
    """An idle Slurm, which this process and the commands in `folder` talk to."""
    folder.environment |= slurm_site.environment
    monkeypatch.setenv("SLURM_CONF", slurm_site.environment["SLURM_CONF"])
    yield slurm_site
    folder.close()
    slurm_site.reset()


@pytest.fixture
def new_site():
    """Starts a site whose hosts remember a name's absence for the seconds given."""
    if reason := why_no_site():
        pytest.skip(reason)
    with tempfile.TemporaryDirectory() as scratch:
        site = Site(Path(scratch))

        def start(absence_seconds):
            site.start(absence_seconds)
            return site

        try:
            yield start
        finally:
            site.stop()


@pytest.fixture(scope="session")
def small(tmp_path_factory):
    """The tables of `harness.SMALL`, for tests to copy."""
    folder = Folder(tmp_path_factory.mktemp("small")).configure(SMALL)
    folder.succeed("tables")
    return folder


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """A complete small run, with a study of every kind. Tests must not change it."""
    folder = Folder(tmp_path_factory.mktemp("finished"))
    both = ["flip", "self_consistent"]
    folder.configure(
        {
            "seeds": 2,
            "nu2": 0.25,
            "gamma": 1,
            "time": 1e5,
            "progress_seconds": 1,
            "sweeps": {
                "table1": {"N": 100, "nu2": 0, "gamma": 0.1, "target_error": 0.01},
                "both_models": {"model": both, "N": [8, 16, 32]},
                "ragged": [
                    {"N": 4, "seeds": [3, 7, 11]},
                    {"N": 4, "dim": 2, "width": 3},
                    {"N": [5, 10], "gamma": 0, "bath_gamma": 1},
                    {"N": 60, "time": 100},
                ],
            },
            "studies": {
                "profiles": {"kind": "profiles", "sweeps": "both_models"},
                "fourier": {"kind": "fourier", "sweeps": ["both_models", "ragged"]},
                "sizes": {"kind": "fluctuations", "sweeps": "both_models"},
                "cells": {"kind": "correlations", "grid": {"model": both, "N": 8, "cells": 4}},
                "tails": {"kind": "kurtosis", "grid": {"N": 4, "functions": {"p": {2: 1}}, "time": 2e6}},
                "histograms": {"kind": "large_deviations", "sweeps": "both_models"},
                "tilts": {
                    "kind": "generating_function",
                    "grid": {"N": [6, 8, 12], "fields": [-1, {"shape": "sine", "amplitude": 0.1}], "time": 5e3},
                },
                "relaxation": {
                    "kind": "hydrodynamics",
                    "grid": {"N": [8, 16], "nu2": 0},
                    "energy": 5,
                    "stretch": [1, 0.5, -0.5, -1],
                    "times": [0, 0.05],
                    "replicas": 256,
                },
            },
        }
    )
    folder.output = folder.succeed(cores=64)
    yield folder
    folder.close()
