"""Expand a config into rows and jobs, refusing what cannot run before anything starts."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from pydantic import ValidationError

from noisychain.basics.naming import digest
from noisychain.basics.validation import MAX_JOBS, suggestion
from noisychain.basics.versions import code_version
from noisychain.config.expansion import Expansion
from noisychain.config.grids import LENGTH_KEYS, ChainKeys, Grid
from noisychain.config.mistakes import ConfigSource, Place
from noisychain.config.settings import REPORT, Config
from noisychain.config.study import Study
from noisychain.experiments.interface import Point
from noisychain.experiments.jobs import Job, Row, by_store, folder_name
from noisychain.experiments.name_clashes import check_shared_columns
from noisychain.model.fields import END_BATH_KEYS, LATTICE_KEYS
from noisychain.model.formulas.parameters import as_columns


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
    def exact_points(self) -> list[Point]:
        """Those that are solved and have no jobs."""
        return [row.point for row in self.rows if not row.seeds]

    @property
    def solved_points(self) -> list[Any]:
        """All whose exact values the dataset needs."""
        points = [row.point for row in self.rows]
        if not self.study:
            return points
        return points + [chain for point in points for chain in self.study.long_chains(point)]

    @cached_property
    def fingerprint(self) -> str:
        """Changes whenever the dataset would."""
        rows = [(folder_name(row.point), row.seeds, str(row.request)) for row in self.rows]
        chains = [row.point.chain for row in self.rows]
        labels = [
            (chain.masses.label, as_columns(chain.constants)) for chain in chains
        ]  # Other words can give the same masses.
        return digest([self.kind, rows, labels, code_version()])[:16]


@dataclass(frozen=True)
class Plan:
    config: Config
    products: dict[str, Product]
    unused_overrides: tuple[str, ...] = ()

    @cached_property
    def drawn(self) -> list[str]:
        """The names that get a figure: all but the sweeps that a study uses."""
        borrowed = {sweep for study in self.config.studies.values() for sweep in getattr(study, "sweeps", ())}
        return [name for name in self.products if name not in borrowed]

    @cached_property
    def tabulated(self) -> list[str]:
        """The names that get a table."""
        return [name for name, product in self.products.items() if not product.study or product.study.has_table]

    @cached_property
    def fingerprints(self) -> dict[str, str]:
        """What the outputs of each name, and the report, are sealed with."""
        of_products = {name: product.fingerprint for name, product in self.products.items()}
        return of_products | {REPORT: digest([list(of_products.items()), self.drawn])[:16]}

    @cached_property
    def jobs(self) -> dict[str, Job]:
        """One job for each store, with all that is asked of it."""
        return by_store(job for product in self.products.values() for job in product.jobs)


def _distinct(rows: Sequence[Row]) -> tuple[Row, ...]:
    """Two times that are known to round up to the same length are one row."""
    distinct = {}
    for row in rows:
        length = row.jobs[0].label if row.seeds else None
        distinct[row.point, row.seeds, row.request.target, length] = row
    return tuple(distinct.values())


def _with_given_steps(rows: dict[str, list[Row]]) -> dict[str, list[Row]]:
    """A dt that is given may name the same stores as `auto`. It then holds for both."""
    given = {folder_name(row.point) for each in rows.values() for row in each if not row.point.dt_is_chosen}

    def settled(row: Row) -> Row:
        if row.point.dt_is_chosen and folder_name(row.point) in given:
            return replace(row, point=row.point.model_copy(update={"dt_is_chosen": False}))
        return row

    return {name: [settled(row) for row in each] for name, each in rows.items()}


def _study_product(name: str, config: Config, source: ConfigSource, rows: dict[str, list[Row]]) -> Product:
    study = config.studies[name]
    borrowed: list[Row] = []
    for sweep in getattr(study, "sweeps", ()):
        if sweep not in config.sweeps:
            raise source.error(("studies", name, "sweeps"), f"no sweep {sweep!r}; {suggestion(sweep, config.sweeps)}")
        borrowed += rows[sweep]
    product = Product(_distinct(study.all_rows(borrowed + rows[name])), study)
    with _mistakes_at(("studies", name), source):
        for row in borrowed:
            study.check_chain(row.point.chain)
        if not study.takes_any_chain and not all(row.seeds for row in product.rows):
            raise ValueError(f"a {product.kind} study needs simulations, so it does not take estimator exact")
        study.check(product.rows)
    return product


def _grids(config: Config) -> Iterator[tuple[Place, ChainKeys]]:
    """Each grid with its place, whose second part is the name of the sweep or study."""
    for name, grids in config.sweeps.items():
        yield from ((("sweeps", name, i), grid) for i, grid in enumerate(grids))
    for name, study in config.studies.items():
        yield from ((("studies", name, "grid", i), grid) for i, grid in enumerate(study.grid))


@contextmanager
def _mistakes_at(place: Place, source: ConfigSource) -> Iterator[None]:
    try:
        yield
    except ValidationError as error:
        raise source.invalid(place, error, name_fields=True) from None
    except ValueError as error:
        raise source.error(place, str(error)) from None


def make_plan(source: ConfigSource, model: type[Config], as_stored: Callable[[Point, Config], Point]) -> Plan:
    """`model` is the config model that knows the kinds of study. `as_stored` may give a point another folder."""
    config = source.validated(model)
    expansions: dict[Place, Expansion] = {}
    for place, grid in _grids(config):
        with _mistakes_at(place, source):
            expansions[place] = Expansion(config, grid)
    count = sum(expansion.job_count for expansion in expansions.values())
    if count > MAX_JOBS:
        largest = max(expansions, key=lambda place: expansions[place].job_count)
        raise source.error(largest, f"the config asks for {count:,} jobs, above the limit of {MAX_JOBS:,}")
    rows: dict[str, list[Row]] = {name: [] for name in (*config.sweeps, *config.studies)}
    for place, expansion in expansions.items():
        name = str(place[1])
        with _mistakes_at(place, source):
            expanded = expansion.rows(config.studies.get(name))
            rows[name] += [replace(row, point=as_stored(row.point, config)) for row in expanded]
    rows = _with_given_steps(rows)
    products = {name: Product(_distinct(rows[name])) for name in config.sweeps}
    products |= {name: _study_product(name, config, source, rows) for name in config.studies}
    for name, product in products.items():
        with _mistakes_at(("sweeps" if name in config.sweeps else "studies", name), source):
            check_shared_columns([row.point.chain for row in product.rows])

    used = set().union(*(expansion.used_parameters for expansion in expansions.values()))
    idle = {place: each.unused_parameters for place, each in expansions.items()} | {(): set(config.parameters) - used}
    for place, names in idle.items():
        if names:
            raise source.error((*place, "parameters", min(names)), "no formula uses this parameter")
    for key in set.intersection(*(each.foreign_keys for each in expansions.values())) & config.model_fields_set:
        if getattr(config, key) not in ([0], (), None, [LATTICE_KEYS.get(key)]):
            needs = "is not for a ring, which has no baths" if key in END_BATH_KEYS else "needs ends periodic"
            needs = "is for no grid here: their `times` say how long to run" if key in LENGTH_KEYS else needs
            raise source.error((key,), f"{key} {needs}")
    inherited = set().union(*(expansion.inherited for expansion in expansions.values()))
    _, overrides = source.layers[-1]
    unused = [key for key in overrides if key in Grid.model_fields and key not in inherited]
    return Plan(config, products, tuple(unused))
