"""The kinds of study, and the config that knows them."""

import operator
from collections.abc import Mapping, Sequence
from functools import reduce
from pathlib import Path
from pkgutil import resolve_name
from typing import Annotated, Any

from pydantic import Field

from noisychain.basics.array_types import Dataset
from noisychain.config import settings
from noisychain.config.mistakes import ConfigSource
from noisychain.config.plan import Plan, make_plan
from noisychain.config.reading import read_config
from noisychain.experiments.interface import Point
from noisychain.experiments.registry import experiments_in
from noisychain.report.series import scalars, simulated
from noisychain.report.verdicts import Claim
from noisychain.storage.caches import set_apart_if_taken
from noisychain.storage.results_folder import Results
from noisychain.studies.base import DrawnStudy
from noisychain.studies.main_results import MainResults

# A line for each kind: its file in this folder, which has the kind's name, and its class.
_CLASSES = {
    "profiles": "Profiles",
    "fourier": "Fourier",
    "scaling": "Scaling",
    "response": "Response",
    "rectification": "Rectification",
    "fluctuations": "Fluctuations",
    "correlations": "Correlations",
    "kurtosis": "Kurtosis",
    "large_deviations": "LargeDeviations",
    "generating_function": "GeneratingFunction",
    "hydrodynamics": "Hydrodynamics",
    "green_kubo": "GreenKubo",
    "temperature_dependence": "TemperatureDependence",
    "space_time": "SpaceTime",
    "evolution": "Evolution",
}
KINDS: dict[str, type[DrawnStudy]] = {
    kind: resolve_name(f"{__package__}.{kind}:{name}") for kind, name in _CLASSES.items()
}
AnyStudy: Any = Annotated[reduce(operator.or_, KINDS.values()), Field(discriminator="kind")]


class Config(settings.Config):
    """A noisychain config. A job key at the top level is the default for every grid."""

    studies: dict[settings.Name, AnyStudy] = {}
    """Each study gives a dataset, a figure and rows of the claims table."""


def _as_stored(point: Point, config: settings.Config) -> Point:
    return set_apart_if_taken(point, Results(Path(config.results).expanduser()))


def plan_from(source: ConfigSource) -> Plan:
    return make_plan(source, Config, _as_stored)


def load_plan(files: Sequence[Path], overrides: Mapping[str, Any] | None = None) -> Plan:
    return plan_from(read_config(files, overrides))


def kind_of(dataset: Dataset) -> type[DrawnStudy]:
    """A sweep borrows the figure of a study."""
    if dataset.attrs["kind"] in KINDS:
        return KINDS[dataset.attrs["kind"]]
    frame = scalars(dataset)
    kinds = [kind for experiment in experiments_in(frame) if (kind := experiment.figure(frame))]
    # Chains between baths may only be there to compare with rings.
    return next((KINDS[kind] for kind in kinds if KINDS[kind].has_table), KINDS[kinds[0]] if kinds else MainResults)


def summary_points_of(dataset: Dataset) -> Dataset:
    """The variables of a dataset's summary, along `point`, with what its study adds."""
    from noisychain.datasets.summary import summary_points

    return KINDS.get(dataset.attrs.get("kind", ""), DrawnStudy).summarised(summary_points(dataset), dataset)


def claims_of(dataset: Dataset) -> list[Claim]:
    """A sweep has none. A verdict needs a simulation, if only to check the solver, so exact points give none either."""
    if dataset.attrs["kind"] not in KINDS:
        return []
    points = simulated(dataset)
    return list(kind_of(points).claims(points)) if points.sizes["point"] else []
