"""A formula's parameter keeps its name when a later release gives that name to a result. The result gives way."""

from collections.abc import Collection, Container
from typing import Any

from noisychain.basics.array_types import Record
from noisychain.experiments.released.names import is_reserved
from noisychain.model.chain import Chain
from noisychain.model.fields import HEATS
from noisychain.model.formulas.parameters import as_columns

DISPLACED = "_result"  # The suffix of a result whose own name a parameter has.


def check_parameter_names(chain: Chain) -> None:
    """Refuse the names of the main results and axes. Each parameter becomes a coordinate and a column."""
    for name, _ in chain.constants:
        if is_reserved(name) or (chain.has_heats and name in HEATS):
            raise ValueError(f"the parameter {name} has the name of a result or of an axis; choose another")


def check_observed_names(chain: Chain, taken: Container[str]) -> None:
    """Refuse an observable with the name of another variable, coordinate or axis, or of what derives from one."""
    others = ("q", "T", "delta_T", "conductivity_exponent", *Chain.model_fields, *as_columns(chain.constants))
    for name in chain.observables:
        if name in taken or name in others or is_reserved(name) or name.endswith(DISPLACED):
            raise ValueError(f"the observable {name} has the name of a result, a key or an axis; choose another")


def check_shared_columns(chains: Collection[Chain]) -> None:
    """Refuse chains for one dataset if one has a parameter with the name of a key or a result that another uses."""
    used = {name for chain in chains for name in (*chain.lattice_keys, *(HEATS if chain.has_heats else ()))}
    used |= {name for chain in chains for name in chain.observables}
    if clashes := used & {name for chain in chains for name, _ in chain.constants}:
        raise ValueError(f"the parameter {min(clashes)} has the name of a column of other points; choose another")


def result_name(name: str, present: Container[Any]) -> str:
    """The name under which a record, a frame or a dataset holds a result."""
    return name + DISPLACED if name + DISPLACED in present else name


def beside_parameters(record: Record, chain: Chain, clashes: Collection[str]) -> Record:
    """The record with the results of these names moved aside, and the chain's own parameters in their place."""
    own = as_columns(chain.constants)
    moved = {key: value for key, value in record.items() if key not in clashes}
    for name in clashes:
        if name in own:
            moved[name] = own[name]
        if name in record and repr(record[name]) != repr(own.get(name)):
            moved[name + DISPLACED] = record[name]
    return moved
