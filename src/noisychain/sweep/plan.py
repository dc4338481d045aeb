"""Expand a config into rows and jobs, refusing what cannot run before anything starts."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from noisychain import schedule
from noisychain.chain import Chain
from noisychain.ensemble import Ensemble, Experiment
from noisychain.exact.groundwork import needs_exact_solution
from noisychain.exact.second_moments import check_reach
from noisychain.fields import digest, suggestion
from noisychain.layout import REPLICAS
from noisychain.point import Point
from noisychain.sweep.config import MAX_JOBS, ChainKeys, Config, HydrodynamicsStudy
from noisychain.sweep.config_file import ConfigSource, Place
from noisychain.sweep.jobs import Job, Subject, folder_name
from noisychain.sweep.remote import code_version

_FEWEST_CELLS = 4  # With fewer, hardly any two cells are apart.


@dataclass(frozen=True)
class Row:
    """A point of a dataset, with the jobs that it pools."""

    subject: Subject
    seeds: tuple[int, ...]
    blocks: int
    target_error: float | None = None

    @property
    def jobs(self) -> list[Job]:
        return [Job(self.subject, seed, self.blocks) for seed in self.seeds]


@dataclass(frozen=True)
class Product:
    """A sweep or a study. Each gives one dataset."""

    kind: str  # "sweep", or the kind of study.
    rows: tuple[Row, ...]

    @cached_property
    def fingerprint(self) -> str:
        """Changes whenever the dataset would."""
        rows = [(folder_name(row.subject), row.seeds, row.blocks, row.target_error) for row in self.rows]
        return digest([self.kind, rows, code_version()])[:16]


@dataclass(frozen=True)
class Plan:
    config: Config
    products: dict[str, Product]

    @cached_property
    def jobs(self) -> dict[str, Job]:
        """One job for each store, as long as the longest use of it."""
        wanted = (job for product in self.products.values() for row in product.rows for job in row.jobs)
        return {job.name: job for job in sorted(wanted, key=lambda job: job.blocks)}


@dataclass(frozen=True)
class _Request:
    """One grid, completed with the top-level defaults."""

    product: str
    place: Place
    axes: dict[str, list[Any]]
    seeds: tuple[int, ...]
    settings: dict[str, Any]
    study: HydrodynamicsStudy | None

    @property
    def job_count(self) -> int:
        return math.prod(map(len, self.axes.values())) * len(self.seeds)


def _request(config: Config, product: str, place: Place, grid: ChainKeys) -> _Request:
    keys = {key: getattr(grid if key in grid.model_fields_set else config, key) for key in type(grid).model_fields}
    if "time" in keys:
        innermost = grid if {"time", "target_error"} & grid.model_fields_set else config
        del keys["target_error" if "time" in innermost.model_fields_set else "time"]
    seeds = tuple(sorted(set(keys.pop("seeds"))))
    settings: dict[str, Any] = {key: keys.pop(key) for key in ("cells", "functions") if key in keys}
    axes = {key: list(dict.fromkeys(values)) for key, values in keys.items() if values}
    study = config.studies.get(product)
    return _Request(product, place, axes, seeds, settings, study if isinstance(study, HydrodynamicsStudy) else None)


def _requests(config: Config) -> Iterator[_Request]:
    for name, grids in config.sweeps.items():
        yield from (_request(config, name, ("sweeps", name, i), grid) for i, grid in enumerate(grids))
    for name, study in config.studies.items():
        yield from (_request(config, name, ("studies", name, "grid", i), grid) for i, grid in enumerate(study.grid))


def _stationary_row(request: _Request, chain: Chain, values: Mapping[str, Any]) -> Row:
    point = Point(chain=chain, dt=values["dt"], estimator=values["estimator"], **request.settings)
    if needs_exact_solution(chain):
        check_reach(chain)
    target = values.get("target_error")
    time = schedule.time_for_error(point, target, len(request.seeds)) if target else values["time"]
    try:
        return Row(point, request.seeds, schedule.blocks_for_time(point, time), target)
    except ValueError as error:
        raise ValueError(f"with N = {chain.N} and this {'target_error' if target else 'time'}, {error}") from None


def _ensemble_row(request: _Request, chain: Chain, study: HydrodynamicsStudy) -> Row:
    ensemble = Ensemble(chain=chain, **{key: getattr(study, key) for key in Experiment.model_fields})
    if study.replicas * chain.sites * chain.N**2 * study.times[-1] / study.dt > schedule.MAX_SITE_STEPS:
        raise ValueError(f"times and replicas would pass the limit of {schedule.MAX_SITE_STEPS:.0e} site-steps")
    return Row(ensemble, request.seeds, schedule.blocks_for(study.replicas / REPLICAS / len(request.seeds)))


def _rows(request: _Request) -> Iterator[Row]:
    for combination in itertools.product(*request.axes.values()):
        values = dict(zip(request.axes, combination, strict=True))
        if values["dim"] == 1:
            del values["width"]
        chain = Chain(**{key: values[key] for key in Chain.model_fields if key in values})
        yield _ensemble_row(request, chain, request.study) if request.study else _stationary_row(request, chain, values)


def _products(config: Config, source: ConfigSource, rows: dict[str, list[Row]]) -> dict[str, Product]:
    products = {name: Product("sweep", tuple(dict.fromkeys(rows[name]))) for name in config.sweeps}
    for name, study in config.studies.items():
        borrowed: list[Row] = []
        for sweep in getattr(study, "sweeps", ()):
            if sweep not in config.sweeps:
                raise source.error(
                    ("studies", name, "sweeps"), f"no sweep {sweep!r}; {suggestion(sweep, config.sweeps)}"
                )
            borrowed += rows[sweep]
        products[name] = Product(study.kind, tuple(dict.fromkeys(borrowed + rows[name])))
        if study.kind == "correlations" and any(row.subject.cells < _FEWEST_CELLS for row in products[name].rows):
            raise source.error(("studies", name), f"correlations need cells of at least {_FEWEST_CELLS} in every grid")
    return products


def load_plan(files: Sequence[Path], overrides: Mapping[str, Any] | None = None) -> Plan:
    source = ConfigSource.read(files, overrides)
    config = source.config()
    requests = list(_requests(config))
    if (count := sum(request.job_count for request in requests)) > MAX_JOBS:
        largest = max(requests, key=lambda request: request.job_count)
        raise source.error(largest.place, f"the config asks for {count:,} jobs, above the limit of {MAX_JOBS:,}")
    rows: dict[str, list[Row]] = {name: [] for name in (*config.sweeps, *config.studies)}
    for request in requests:
        try:
            rows[request.product] += _rows(request)
        except ValidationError as error:
            raise source.invalid(request.place, error, name_fields=True) from None
        except ValueError as error:
            raise source.error(request.place, str(error)) from None
    return Plan(config, _products(config, source, rows))
