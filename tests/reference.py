"""The independent reference values, as pytest parameters."""

from pathlib import Path

import pandas as pd

from noisychain import Chain
from noisychain.datasets.building import stacked_dataset
from noisychain.datasets.disorder import add_disorder_averages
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


def made_up(*points):
    """A sweep whose points have these keys, and `kappa` ± 1 %."""
    records = []
    for point in points:
        keys = {key: value for key, value in point.items() if key not in ("kappa", "flags", "dt")}
        kappa = point.get("kappa", 1.0)
        values = {"conductivity": 2 * kappa, "conductivity_err": 0.0, "time": 1.0, "dt": 0.25, "estimator": "direct"}
        values |= {"conductivity_corrected": kappa, "conductivity_corrected_err": kappa / 100}
        values["dt"] = point.get("dt", values["dt"])
        chain = Chain(**({"gamma": 1} | keys))
        if chain.is_ring:
            values |= {"conductivity": kappa, "conductivity_err": kappa / 100, "estimator": "green_kubo"}
            values |= {"has_plateau": True, "max_lag": 1.0, "local_exponent": 0.0}
        records.append(chain.parameters | values | dict.fromkeys(point.get("flags", ()), True))
    add_disorder_averages(records)
    return stacked_dataset(records)
