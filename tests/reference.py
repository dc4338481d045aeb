"""The independent reference values, as pytest parameters."""

from pathlib import Path

import pandas as pd

from noisychain import Chain
from noisychain.experiments.registry import FLAGS
from noisychain.storage.resume import Listener

DATA = Path(__file__).parent / "data"
ROOT = Path(__file__).parents[1]


def rows(name):
    return pd.read_csv(DATA / f"{name}.csv").to_dict("records")


def chain_of(row, **changes):
    return Chain(**{key: row[key] for key in Chain.model_fields if key in row} | changes)


def row_id(row):
    return "-".join(f"{key}{row[key]:g}" for key in ("N", "nu2", "gamma", "T_left", "dim") if key in row)


def z_score(dataset, name, expected):
    return (dataset[name].values - expected) / dataset[f"{name}_err"].values


def raised_flags(result):
    return [name for name in FLAGS if result.get(name, False)]


class Impatient(Listener):
    """Stops a job or a pilot after so many slices."""

    def __init__(self, slices):
        self.slices = slices

    def wants_more(self):
        self.slices -= 1
        return self.slices > 0


def ring(**keys):
    return Chain(**{"N": 32, "gamma": 0, "T": 1.5, "ends": "periodic"} | keys)


def harmonic_rings():
    """Each ring of ring_harmonic.csv, with its lags and its C(t)."""
    for _, group in pd.read_csv(DATA / "ring_harmonic.csv").groupby(["model", "nu2", "gamma", "masses"]):
        keys = group.drop(columns=["t", "current"]).to_dict("records")[0]
        masses = [float(mass) for mass in keys.pop("masses").split()]
        yield ring(**keys, masses=masses), group.t.to_numpy(float), group.current.to_numpy()
