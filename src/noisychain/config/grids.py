"""Grids: the keys of a job, each with a list of values."""

from collections import ChainMap
from collections.abc import Collection, Mapping
from itertools import product
from typing import TYPE_CHECKING, Annotated, Any, Self, get_type_hints

from pydantic import BeforeValidator, Field, PlainSerializer, TypeAdapter, create_model, model_validator

from noisychain.basics.ranges import KINDS, Range, expanded
from noisychain.basics.validation import Frozen, NonNegative, Positive, Seeds, as_list, one_or_many
from noisychain.experiments.registry import EXPERIMENTS
from noisychain.experiments.targets import TargetError
from noisychain.experiments.time_step import AUTO, TimeStep
from noisychain.model.chain import Chain
from noisychain.model.formulas.parameters import Value, as_given, by_plain_name, named_value
from noisychain.model.masses.sources import FileName, is_formula

LENGTH_KEYS = {"time", "target_error"}  # Each level of a config may give one of them.
BOTH_BATHS = {"T_left", "T_right"}
_SEEDS = TypeAdapter(Seeds)


def numbers(item: Any, *, whole: bool = False) -> Any:
    """As `one_or_many`, and a range may stand for the list or for a part of it."""

    def listed(given: Any) -> Any:
        values: list[Any] = []
        for part in as_list(given):
            values += expanded(part, whole=whole) if isinstance(part, dict) else [part]
        return values

    return BeforeValidator(listed, json_schema_input_type=item | Range | list[item | Range])


def _samples(given: Any) -> list[Any]:
    """Random masses with several seeds, as one sample for each."""
    if not isinstance(given, dict) or "uniform" not in given:
        return [given]
    if "seed" in given and "seeds" in given:
        raise ValueError("give either seed or seeds")
    if "seeds" not in given and not isinstance(given.get("seed"), list):
        return [given]
    rest = {key: value for key, value in given.items() if key not in ("seed", "seeds")}
    return [rest | {"seed": seed} for seed in _SEEDS.validate_python(given.get("seeds", given.get("seed")))]


def _mass_choices(given: Any) -> list[Any]:
    """A flat list of numbers is one pattern."""
    parts = as_list(given)
    if not any(isinstance(part, list | dict) or is_formula(part) for part in parts):
        return [given]
    return [sample for part in parts for sample in _samples(part)]


class Samples(Frozen):
    """Several samples of random masses."""

    uniform: tuple[float, float]
    seed: list[int] = []
    """A list of seeds."""
    seeds: Seeds = []
    """A number of seeds, or a list of them."""


def _grid_fields(model: type[Frozen], swept: Collection[str], listings: Mapping[str, Any]) -> dict[str, Any]:
    """The model's keys, with those in `swept` taking a list. An empty list leaves a key to the model."""
    types = get_type_hints(model, include_extras=True)
    fields: dict[str, Any] = {key: (types[key], field) for key, field in model.model_fields.items()}
    for key in swept:
        item: Any = types[key]
        field = model.model_fields[key]
        has_plain_default = not field.is_required() and field.default_factory is None
        default = [field.default] if has_plain_default else []
        is_number = field.annotation in (int, float, int | str, float | str)
        listing = numbers(item, whole=field.annotation in (int, int | str)) if is_number else one_or_many(item)
        if key == "masses":
            listing = BeforeValidator(_mass_choices, json_schema_input_type=item | Samples | list[item | Samples])
        listing = listings.get(key, listing)
        fields[key] = Annotated[list[item], listing], Field(default, description=field.description)
    return fields


if TYPE_CHECKING:
    _ListedChain = Frozen
else:
    _listed = _grid_fields(Chain, Chain.model_fields, {})
    del _listed["constants"]
    _ListedChain = create_model("ListedChain", __base__=Frozen, **_listed)


def _parameter_choices(given: Any) -> dict[str, list[Value]]:
    """A flat list multiplies out, so a pattern needs double brackets."""
    if not isinstance(given, dict):
        raise ValueError("should be a mapping of names to values, as in {D: 0.5, a: [1, 2]}")
    choices: dict[str, list[Value]] = {}
    for name, listed in by_plain_name(given).items():
        if listed is None:
            is_stray = str(name).isdigit()  # How YAML reads {D: 0,25}.
            raise ValueError("write decimals with a point, not a comma" if is_stray else f"{name} is empty")
        values: list[Any] = []
        for part in as_list(listed):
            values += (
                expanded(part, whole=False) if isinstance(part, dict) and set(part) & set(KINDS) else _samples(part)
            )
        choices[name] = [named_value(name, value) for value in values]
    return choices


_Choice = float | Range | Samples | FileName
_ParameterChoices = Annotated[
    dict[str, list[Any]],
    BeforeValidator(_parameter_choices, json_schema_input_type=dict[str, _Choice | list[_Choice | list[float]]]),
    PlainSerializer(lambda choices: {name: list(map(as_given, values)) for name, values in choices.items()}),
]


def _as_groups(given: Any) -> Any:
    is_one_group = isinstance(given, list) and given and not isinstance(given[0], list)
    return [given] if is_one_group else given


_GROUPS = BeforeValidator(_as_groups, json_schema_input_type=list[str] | list[list[str]])


class ChainKeys(_ListedChain):
    """Lists multiply out. A key that is left out is taken from the top level, then from its default."""

    T: Annotated[list[NonNegative], numbers(NonNegative)] = []
    """Both temperatures. A grid that gives only T_left or T_right takes the other from the top level's T."""
    parameters: _ParameterChoices = {}
    """The constants of the formulas. Each is a number, a list or a range of them, random values or a file."""
    seeds: Seeds = list(range(8))
    """A number of seeds, or a list of them. Each seed is a job."""
    paired: Annotated[list[list[str]], _GROUPS] = []
    """Keys whose lists advance together and do not multiply out, as in [T_left, T_right]. Or several such groups."""

    @model_validator(mode="after")
    def _one_way_to_give_temperatures(self) -> Self:
        if "T" in self.model_fields_set and self.model_fields_set & BOTH_BATHS:
            raise ValueError("give either T, or T_left and T_right, at one level")
        return self


class _WithStep(ChainKeys):
    dt: Annotated[list[TimeStep], numbers(TimeStep)] = [AUTO]
    """Time step, below 2/ω_max. auto is 0.25, or less for a stiff chain, strong noise or strong baths.

    With auto, a pilot may take the corrected force at a larger step. A number means Verlet.
    """


if TYPE_CHECKING:
    _WithExperiments = _WithStep
else:
    _fields = ChainMap(*(_grid_fields(each.keys, each.swept, each.listings) for each in EXPERIMENTS))
    _WithExperiments = create_model("WithExperiments", __base__=_WithStep, **_fields)


def _targets(given: Any) -> list[Any]:
    """A mapping is a range, or else a target, whose own lists multiply out."""
    targets: list[Any] = []
    for part in as_list(given):
        if not isinstance(part, dict):
            targets.append(part)
        elif set(part) & set(KINDS):
            targets += expanded(part, whole=False)
        elif None in part.values():
            raise ValueError("needs a space after each colon, and decimals with a point, as in {current: 0.5%}")
        else:
            targets += [dict(zip(part, each, strict=True)) for each in product(*map(as_list, part.values()))]
    return targets


_TARGETS = BeforeValidator(_targets, json_schema_input_type=TargetError | Range | list[TargetError | Range])


class Grid(_WithExperiments):
    """Lists multiply out. A key that is left out is taken from the top level, then from its default."""

    target_error: Annotated[list[TargetError], _TARGETS] = [0.01]
    """The error bars, pooled over seeds, that fix the run length, as in {current: 1%}. A bare number is for s_N."""
    time: Annotated[list[Positive], numbers(Positive)] = []
    """The measured time per seed, summed over the job's replicas, in place of target_error."""

    @model_validator(mode="after")
    def _one_length(self) -> Self:
        if self.model_fields_set >= LENGTH_KEYS:
            raise ValueError("give either time or target_error at one level, not both")
        return self


Grids = Annotated[list[Grid], one_or_many(Grid)]
