"""`--config` and `--configfile`, read in one way for `snakemake` and for `noisychain`.

Either flag may be repeated, and may have several values after it.
"""

import datetime
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, YAMLError

from noisychain.basics.errors import UserError
from noisychain.config.decimal_commas import refuse_decimal_commas

CONFIG = "--config"
CONFIGFILE = "--configfile"
_SPELLINGS = {CONFIG: CONFIG, CONFIGFILE: CONFIGFILE, "--configfiles": CONFIGFILE}


def _sorted_out(words: Sequence[str]) -> tuple[dict[str, list[list[str]]], list[str]]:
    """The values after each use of the two flags, and all other words."""
    uses: dict[str, list[list[str]]] = {CONFIG: [], CONFIGFILE: []}
    others: list[str] = []
    values = None  # Of the flag that is being read.
    for position, word in enumerate(words):
        if word == "--":
            return uses, others + list(words[position:])
        flag, equals, attached = word.partition("=")
        if short := re.fullmatch(r"-([fFknpt]*)C=?(.*)", word, re.DOTALL):  # As in -nC, after switches of Snakemake's.
            others += [f"-{switch}" for switch in short[1]]
            flag, equals, attached = CONFIG, "=" if short[2] else "", short[2]
        if flag in _SPELLINGS:
            uses[_SPELLINGS[flag]].append([attached] if equals else [])
            values = None if equals else uses[_SPELLINGS[flag]][-1]
        elif values is not None and not word.startswith("-"):
            values.append(word)
        else:
            values = None
            others.append(word)
    return uses, others


def one_value_a_flag(words: Sequence[str]) -> list[str]:
    """The same command line, with the flag written before each value."""
    uses, others = _sorted_out(words)
    spread = [f"{flag}={value}" for flag in uses for use in uses[flag] for value in use]
    return spread + others + [CONFIGFILE] * ([] in uses[CONFIGFILE])  # Without a value, it is still a mistake.


def _value(text: str) -> Any:
    try:
        value = YAML().load(text)
    except YAMLError, RecursionError, ValueError:
        return text
    return text if isinstance(value, datetime.date) else value  # No key takes a date, but a folder may be named by one.


def _merged(earlier: Any, later: Any) -> Any:
    if isinstance(earlier, Mapping) and isinstance(later, Mapping):
        return {**earlier, **{key: _merged(earlier.get(key), value) for key, value in later.items()}}
    return later


def parse_overrides(assignments: Sequence[str]) -> dict[str, Any]:
    """`key=value` pairs, with values as in a config file. Two mappings for one key are merged, as Snakemake does."""
    overrides: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals:
            raise UserError(f"--config takes key=value, not {assignment!r}")
        value = _value(text)
        refuse_decimal_commas(f"{key}: {text}", {key: value}, lambda _: CONFIG)
        overrides[key] = _merged(overrides.get(key), value)
    return overrides


def _with_numbers(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _with_numbers(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_with_numbers(each) for each in value]
    if isinstance(value, str) and isinstance(number := _value(value), int | float):
        return number
    return value


def refuse_repeated_flags(words: Sequence[str]) -> None:
    """For a module, whose config the parent workflow has made from the last use alone."""
    for flag, uses in _sorted_out(words)[0].items():
        if len(uses) > 1:
            raise UserError(f"{flag} is repeated, but a module would get only the last; give it once, with all values")


def as_typed(
    words: Sequence[str], files: Sequence[str], overrides: Mapping[str, Any]
) -> tuple[list[str], dict[str, Any]]:
    """The files and overrides that Snakemake's command line, `words`, asks for.

    Snakemake reports only the last use of each flag, as `files` and `overrides`, and turns nested numbers into text.
    If its report does not match the words, it came from a profile or a script, and counts as it is.
    """
    uses, _ = _sorted_out(words)
    all_files, all_overrides = list(files), _with_numbers(overrides)
    if len(uses[CONFIGFILE]) > 1 and len(uses[CONFIGFILE][-1]) == len(files):
        if [Path(file).resolve() for file in uses[CONFIGFILE][-1]] != [Path(file).resolve() for file in files]:
            raise UserError("with --directory, give --configfile once, with all its files")
        all_files = [file for use in uses[CONFIGFILE][:-1] for file in use] + all_files
    if uses[CONFIG] and {word.partition("=")[0] for word in uses[CONFIG][-1]} == set(overrides):
        all_overrides = parse_overrides([word for use in uses[CONFIG] for word in use])
    return all_files, all_overrides
