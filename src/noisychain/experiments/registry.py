"""The experiments, and all that they declare."""

from collections import ChainMap
from collections.abc import Iterable, Mapping, Sequence
from pkgutil import resolve_name
from typing import Any

from noisychain.basics.array_types import DataFrame, Record
from noisychain.experiments import declarations
from noisychain.experiments.declarations import StoredArray, Variables
from noisychain.experiments.estimators import EXACT
from noisychain.experiments.interface import Experiment, Point, Simulation
from noisychain.experiments.name_clashes import (
    DISPLACED,
    beside_parameters,
    check_observed_names,
    check_parameter_names,
    result_name,
)
from noisychain.experiments.paper.long_chains import LongChains
from noisychain.model.chain import KEY_MEANINGS, NOT_ALWAYS_COLUMNS, Chain
from noisychain.model.fields import LATTICE_KEYS
from noisychain.model.masses.sources import NOT_RANDOM

# A line for each. A point of a sweep goes to the first that takes it.
_CLASSES = [
    "evolution.experiment:Evolution",
    "equilibrium.space_time.experiment:SpaceTime",
    "equilibrium.green_kubo.experiment:GreenKubo",
    "exact_values.experiment:ExactValues",
    "paper.experiment:Paper",
    "conduction.experiment:Conduction",
    "relaxation.experiment:Relaxation",
]
EXPERIMENTS: list[Experiment] = [resolve_name(f"{__package__}.{name}")() for name in _CLASSES]
SIMULATIONS = [each for each in EXPERIMENTS if isinstance(each, Simulation)]
CALCULATIONS: dict[type, Any] = {each.point: each for each in (*EXPERIMENTS, LongChains())}


def _all(declaration: str, experiments: Sequence[Experiment] = EXPERIMENTS) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for experiment in experiments:
        for name, value in getattr(experiment, declaration).items():
            if name in found and found[name] != value:
                raise TypeError(f"two experiments differ on {name!r} in their `{declaration}`; rename one")
            found[name] = value
    return found


ARRAYS: dict[str, StoredArray] = _all("arrays", SIMULATIONS)
VARIABLES: Variables = declarations.VARIABLES | _all("variables")
AXES: dict[str, str] = declarations.AXES | _all("axes")
FIXED_LABELS = _all("fixed_labels")
FLAGS: dict[str, str] = _all("flags")
REMEDIES: dict[str, str] = _all("remedies")
# Where two experiments have one key, the first describes it.
KEYS = {key: field for each in reversed(EXPERIMENTS) for key, field in each.keys.model_fields.items()}
SWEPT = list(dict.fromkeys(key for each in EXPERIMENTS for key in each.swept))
RESULTS = list(dict.fromkeys(name for each in EXPERIMENTS for name in each.results))
AVERAGED = list(dict.fromkeys(name for each in EXPERIMENTS for name in each.averaged))
RING_KEYS = {key for each in EXPERIMENTS if each.is_for_rings for key in each.keys.model_fields}
WHOLE_ERRORS = {name for each in EXPERIMENTS for name in each.whole_errors}
PARAMETERS = {key: meaning for key, meaning in KEY_MEANINGS.items() if key not in NOT_ALWAYS_COLUMNS} | {
    "parameters": "The names of the coordinates that hold the parameters of the formulas",
    "model": f"{KEY_MEANINGS['model']}. Where gamma is 0 the chain is noiseless, whatever this says",
    "bond_type": KEY_MEANINGS["bond"],
    "masses": "How the masses were given: a pattern, a distribution, a file or a formula",
    "masses_seed": "Which sample of random masses; −1 if they are not random",
    "dt": "Time step; 0 is continuous time",
}
PARAMETERS |= {key: str(KEYS[key].description).removesuffix(".") for key in SWEPT}
PARAMETERS["estimator"] = (
    "Estimator behind s_N: closure, martingale, direct or mixture. Or exact, with no simulation; "
    "or on a ring, green_kubo or space_time"
)


def experiment_of(point: Point) -> Experiment:
    experiment: Experiment = CALCULATIONS[type(point)]
    return experiment


def simulation_of(point: Point) -> Simulation:
    """The experiment of a point that has jobs."""
    simulation: Simulation = CALCULATIONS[type(point)]
    return simulation


def experiments_in(frame: DataFrame) -> list[Experiment]:
    """The experiments that have rows in a frame of points, in the order of their tables and columns."""
    return [each for each in reversed(EXPERIMENTS) if each.has_rows_in(frame)]


def is_only_solved(lists: Mapping[str, Any]) -> bool:
    """Whether a grid with these lists of values has no jobs."""
    return lists.get("estimator") == [EXACT]


def selected_keys(lists: Mapping[str, Any]) -> set[str]:
    """The keys of the experiment that a grid with these lists of values asks for by its `selector`, if it does."""
    selected = (each for each in EXPERIMENTS if each.selector and any(lists.get(each.selector, ())))
    return {key for each in selected for key in each.keys.model_fields}


def idle_keys(point: Mapping[Any, Any]) -> set[str]:
    """The chain's keys that mean nothing at a point, which is given by its parameters."""
    return {key for each in EXPERIMENTS for key in each.idle_keys(point)}


def typed_names(lists: Iterable[Any]) -> list[str]:
    """The columns that formulas add, from values of the column `parameters`. One such as `beta` is a chain's own."""
    typed = dict.fromkeys(name for names in lists if isinstance(names, str) for name in names.split())
    return [name for name in typed if name not in KEY_MEANINGS or name in LATTICE_KEYS]


def parameter_names(lists: Iterable[Any] = ()) -> list[str]:
    """All parameters, with those of formulas, and the keys that only lattices have."""
    return list(dict.fromkeys([*PARAMETERS, *typed_names(lists), *LATTICE_KEYS]))


def sample_of(point: Mapping[Any, Any]) -> tuple[int, ...]:
    """The seeds of all that is random in a chain, which is given by its parameters."""
    seeds = [
        point.get(name, NOT_RANDOM) for name in parameter_names([point.get("parameters")]) if name.endswith("_seed")
    ]
    return tuple(int(seed) for seed in seeds if seed != NOT_RANDOM)


def with_parameters_kept(records: Sequence[Record], chains: Sequence[Chain]) -> list[Record]:
    """The records of one dataset, in which each result gives way to a parameter of any chain that has its name."""
    clashes = sorted({name for chain in chains for name, _ in chain.constants} & set(VARIABLES))
    unset = {name + DISPLACED: False for name in clashes if name in FLAGS}  # Or the parameter would pass for the flag.
    return [unset | beside_parameters(record, chain, clashes) for record, chain in zip(records, chains, strict=True)]


def experiment_for(chain: Chain, keys: Mapping[str, Any]) -> Experiment:
    """The first that takes a chain. Raises ValueError if it refuses it, or if a key of another asks for something."""
    experiment = next(each for each in EXPERIMENTS if each.takes(chain, keys))
    experiment.check(chain, keys)
    check_parameter_names(chain)
    check_observed_names(chain, ChainMap[str, Any](VARIABLES, AXES, PARAMETERS))
    if taken := [name for name, _ in chain.constants if name in experiment.swept]:
        raise ValueError(f"the parameter {taken[0]} has the name of a key of {experiment.name}; choose another")
    for key in [key for key in KEYS if key in keys and key not in experiment.keys.model_fields]:
        if keys[key] not in (KEYS[key].default, ()):
            whose = chain.departures or f"the experiment {experiment.name}"
            needs = ["ends periodic"] if key in RING_KEYS and not chain.is_ring else []
            needs += [each.selector for each in EXPERIMENTS if each.selector and key in each.keys.model_fields]
            if needs and not experiment.selector:
                hint = "; did you mean 'seeds'?" if key == "seed" else ""
                raise ValueError(f"{key} needs {', or '.join(needs)}{hint}")
            if experiment.selector:
                raise ValueError(f"{key} is not supported with {experiment.selector}")
            raise ValueError(f"{key} is not supported with {'estimator exact' if experiment.name == EXACT else whose}")
    return experiment


def flag_text(record: Record) -> str:
    return "; ".join(text for name, text in FLAGS.items() if record.get(result_name(name, record)))


def flag_warning(record: Record) -> str:
    """The flags that are set, and then their remedies."""
    remedies = dict.fromkeys(text for name, text in REMEDIES.items() if record.get(result_name(name, record)))
    return ". ".join([flag_text(record), *remedies])
