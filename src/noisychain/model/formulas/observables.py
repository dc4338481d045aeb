"""The key `observe`: named formulas of a site and of its neighbours along the chain. It is kept as one text."""

import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Annotated, Any

from pydantic import PlainValidator

from noisychain.model.formulas.parsing import Formula, is_name, parse
from noisychain.model.formulas.spellings import plain_letters

MOVING = ("q", "p", "r", "tension")
QUANTITIES = (*MOVING, "m")
MAX_OBSERVABLES = 16
OBSERVED = "observed "  # In a record, this comes before a user's name. In a dataset, nothing does.
_ANY = "|".join(QUANTITIES)
# The parser takes p[1] as the name p_ahead_1, and p[-1] as p_behind_1.
_IN_BRACKETS = re.compile(rf"\b({_ANY}) *\[ *([-−+]?) *(\d{{1,7}}) *\]")
_AS_NAME = re.compile(rf"\b({_ANY})_(ahead|behind)_(\d+)\b")


def _parsed(text: str) -> Formula:
    def as_name(match: re.Match[str]) -> str:
        quantity, sign, layers = match.groups()
        return f"{quantity}_{'ahead' if sign in '+' else 'behind'}_{int(layers)}" if int(layers) else quantity

    text = _IN_BRACKETS.sub(as_name, plain_letters(text))
    if found := re.search(rf"\b({_ANY}) *[\[(]", text):
        raise ValueError(f"a neighbour takes a whole number in square brackets, as in {found[1]}[1] or {found[1]}[-1]")
    return parse(text)


def as_typed(text: str) -> str:
    """With the neighbours in brackets again."""
    return _AS_NAME.sub(lambda match: f"{match[1]}[{'-' * (match[2] == 'behind')}{match[3]}]", text)


def quantity_of(name: str) -> tuple[str, int] | None:
    """The quantity that a name in a parsed formula stands for, and by how many layers its site lies ahead."""
    if match := _AS_NAME.fullmatch(name):
        return match[1], int(match[3]) * (1 if match[2] == "ahead" else -1)
    return (name, 0) if name in QUANTITIES else None


def _entries(text: str) -> dict[str, str]:
    pairs = (entry.partition(":") for entry in text.split(";") if entry.strip())
    return {name.strip(): formula for name, _, formula in pairs}


def _checked(given: Any) -> str:
    if given is None or given == "":
        return ""
    if isinstance(given, str) and ":" in given:
        given = _entries(given)
    if not isinstance(given, Mapping) or len(given) > MAX_OBSERVABLES:
        raise ValueError(f"should be a mapping of up to {MAX_OBSERVABLES} names to formulas, as in {{p4: p^4}}")
    entries = []
    for name, text in given.items():
        if not (is_name(name) and name.isascii()):
            raise ValueError(f"{name!r} cannot be a name: use up to 24 of a-z, A-Z, 0-9 and '_', and first a letter")
        if not isinstance(text, str):
            raise ValueError(f"{name} should be a formula. In YAML, put one that has commas or brackets in quotes")
        try:
            entries.append((name, as_typed(_parsed(text).text)))
        except ValueError as error:
            raise ValueError(f"{name}: {as_typed(str(error))}") from None
    return "; ".join(f"{name}: {text}" for name, text in sorted(entries))


ObserveKey = Annotated[str, PlainValidator(_checked, json_schema_input_type=dict[str, str] | str)]


@lru_cache(maxsize=256)
def observables_in(text: str) -> dict[str, Formula]:
    """The formulas of a checked value of the key, by name."""
    return {name: _parsed(formula) for name, formula in _entries(text).items()}


def observed_names(column: Iterable[Any]) -> list[str]:
    """All names in these values of the column `observe`. A parameter of that name has none."""
    texts = (text for text in column if isinstance(text, str) and re.match(r"\w+: ", text))
    return list(dict.fromkeys(name for text in texts for name in _entries(text)))
