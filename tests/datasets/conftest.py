import numpy as np
import pytest
from harness import write_dataset

from noisychain import Chain
from noisychain.datasets.building import stacked_dataset
from noisychain.datasets.grid import netcdf_bytes


@pytest.fixture(scope="session")
def write_sweep(tmp_path_factory):
    """Writes a sweep of these chains with made-up values, as a run would, and gives the path of its dataset."""
    random = np.random.default_rng(0)

    def record(keys, seeds):
        chain = Chain(**({"gamma": 1} | keys))
        values = {"s_N": random.random(), "temperature": random.random(chain.N), "time": 1.0, "too_short": False}
        by_seed = {"s_N_per_seed": random.random(len(seeds)), "store": np.array([f"{keys}/{seed}" for seed in seeds])}
        return chain.parameters | {"dt": 0.25, "estimator": "direct"} | values | by_seed

    def write(*chains, seeds=(0,)):
        dataset = stacked_dataset([record(keys, seeds) for keys in chains], seed=list(seeds))
        dataset = dataset.assign_attrs(format_version=1)
        path = tmp_path_factory.mktemp("made_up") / "datasets" / "sweep.zarr"
        write_dataset(dataset, path)
        path.with_suffix(".nc").write_bytes(netcdf_bytes(dataset))
        return path

    return write
