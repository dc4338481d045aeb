"""Expand a config into rows and jobs, refusing what cannot run before anything starts."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pydantic import ValidationError

from noisychain.basics.naming import digest
from noisychain.basics.validation import MAX_JOBS, suggestion
from noisychain.basics.versions import code_version
from noisychain.chain import Chain
from noisychain.config.grids import ChainKeys
from noisychain.config.jobs import Job, Row, folder_name, stationary_row
from noisychain.config.mistakes import ConfigSource, Place
from noisychain.config.settings import Config
from noisychain.config.study import Study


@dataclass(frozen=True)
class Product:
    """A sweep or a study. Each gives one dataset."""

    rows: tuple[Row, ...]
    study: Study | None = None

    @property
    def kind(self) -> str:
        return getattr(self.study, "kind", "sweep")

    @property
    def jobs(self) -> list[Job]:
        return [job for row in self.rows for job in row.jobs]

    @property
    def solved_subjects(self) -> list[Any]:
        """All whose exact values the dataset needs."""
        subjects = [row.subject for row in self.rows]
        if not self.study:
            return subjects
        return subjects + [chain for subject in subjects for chain in self.study.long_chains(subject)]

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
        wanted = (job for product in self.products.values() for job in product.jobs)
        return {job.name: job for job in sorted(wanted, key=lambda job: job.blocks)}


@dataclass(frozen=True)
class _Request:
    """One grid, completed with the top-level defaults."""

    product: str
    place: Place
    axes: dict[str, list[Any]]
    seeds: tuple[int, ...]
    settings: dict[str, Any]

    @property
    def job_count(self) -> int:
        return math.prod(map(len, self.axes.values())) * len(self.seeds)


def _request(config: Config, product: str, place: Place, grid: ChainKeys) -> _Request:
    keys = {}
    for key in type(grid).model_fields:
        level = grid if key in grid.model_fields_set else config
        keys[key] = getattr(level, key)
    if "time" in keys:
        innermost = grid if {"time", "target_error"} & grid.model_fields_set else config
        del keys["target_error" if "time" in innermost.model_fields_set else "time"]
    seeds = tuple(sorted(set(keys.pop("seeds"))))
    settings: dict[str, Any] = {key: keys.pop(key) for key in ("cells", "functions", "fields") if key in keys}
    axes = {key: list(dict.fromkeys(values)) for key, values in keys.items() if values}
    return _Request(product, place, axes, seeds, settings)


def _requests(config: Config) -> Iterator[_Request]:
    for name, grids in config.sweeps.items():
        yield from (_request(config, name, ("sweeps", name, i), grid) for i, grid in enumerate(grids))
    for name, study in config.studies.items():
        yield from (_request(config, name, ("studies", name, "grid", i), grid) for i, grid in enumerate(study.grid))


def _rows(request: _Request, study: Study | None) -> Iterator[Row]:
    make_row = study.row if study else stationary_row
    for combination in itertools.product(*request.axes.values()):
        values = dict(zip(request.axes, combination, strict=True))
        if values["dim"] == 1:
            del values["width"]
        chain = Chain(**{key: values[key] for key in Chain.model_fields if key in values})
        yield make_row(chain, request.seeds, values | request.settings)


def _study_product(name: str, config: Config, source: ConfigSource, rows: dict[str, list[Row]]) -> Product:
    study = config.studies[name]
    borrowed: list[Row] = []
    for sweep in getattr(study, "sweeps", ()):
        if sweep not in config.sweeps:
            raise source.error(("studies", name, "sweeps"), f"no sweep {sweep!r}; {suggestion(sweep, config.sweeps)}")
        borrowed += rows[sweep]
    product = Product(tuple(dict.fromkeys(borrowed + rows[name])), study)
    try:
        study.check(product.rows)
    except ValueError as error:
        raise source.error(("studies", name), str(error)) from None
    return product


def make_plan(source: ConfigSource, model: type[Config]) -> Plan:
    """`model` is the config model that knows the kinds of study."""
    config = source.validated(model)
    requests = list(_requests(config))
    count = sum(request.job_count for request in requests)
    if count > MAX_JOBS:
        largest = max(requests, key=lambda request: request.job_count)
        raise source.error(largest.place, f"the config asks for {count:,} jobs, above the limit of {MAX_JOBS:,}")
    rows: dict[str, list[Row]] = {name: [] for name in (*config.sweeps, *config.studies)}
    for request in requests:
        try:
            rows[request.product] += _rows(request, config.studies.get(request.product))
        except ValidationError as error:
            raise source.invalid(request.place, error, name_fields=True) from None
        except ValueError as error:
            raise source.error(request.place, str(error)) from None
    products = {name: Product(tuple(dict.fromkeys(rows[name]))) for name in config.sweeps}
    products |= {name: _study_product(name, config, source, rows) for name in config.studies}
    return Plan(config, products)
