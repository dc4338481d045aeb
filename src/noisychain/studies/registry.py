"""The kinds of study, and the config that knows them."""

from __future__ import annotations

import operator
from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field

from noisychain.config import settings
from noisychain.config.plan import Plan, Product, make_plan
from noisychain.config.reading import read_config
from noisychain.config.study import Study
from noisychain.report.paper import STRONG_BATHS, reading
from noisychain.report.series import readings
from noisychain.report.verdicts import Claim, counted_once
from noisychain.studies.plain_sweep import PlainSweep, StrongBathSweep

if TYPE_CHECKING:
    import xarray as xr

# A line for each kind: its file in this folder, which has the kind's name, and its class.
_CLASSES = {
    "profiles": "Profiles",
    "fourier": "Fourier",
    "fluctuations": "Fluctuations",
    "correlations": "Correlations",
    "kurtosis": "Kurtosis",
    "large_deviations": "LargeDeviations",
    "generating_function": "GeneratingFunction",
    "hydrodynamics": "Hydrodynamics",
}
KINDS: dict[str, type[Study]] = {kind: resolve_name(f"{__package__}.{kind}:{name}") for kind, name in _CLASSES.items()}
AnyStudy: Any = Annotated[reduce(operator.or_, KINDS.values()), Field(discriminator="kind")]


class Config(settings.Config):
    """A noisychain config. A job key at the top level is the default for every grid."""

    studies: dict[settings.Name, AnyStudy] = {}
    """Each study gives a dataset, a figure and rows of the claims table."""


def load_plan(files: Sequence[Path], overrides: Mapping[str, Any] | None = None) -> Plan:
    return make_plan(read_config(files, overrides), Config)


def kind_of(dataset: xr.Dataset) -> type[Study]:
    if dataset.attrs["kind"] in KINDS:
        return KINDS[dataset.attrs["kind"]]
    return StrongBathSweep if readings(dataset) == {STRONG_BATHS} else PlainSweep


def caption_of(product: Product) -> str:
    if product.study:
        return product.study.caption
    has_strong_baths = all(reading(row.subject.parameters) == STRONG_BATHS for row in product.rows)
    return (StrongBathSweep if has_strong_baths else PlainSweep).caption


def all_claims(datasets: Iterable[xr.Dataset]) -> list[Claim]:
    return counted_once([claim for dataset in datasets for claim in kind_of(dataset).claims(dataset)])
