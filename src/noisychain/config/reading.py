"""Read config files as people type them."""

import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, YAMLError, events
from ruamel.yaml.constructor import DuplicateKeyError

from noisychain.basics.errors import UserError
from noisychain.basics.text_files import decoded, read_at_most
from noisychain.config.decimal_commas import refuse_decimal_commas
from noisychain.config.mistakes import ConfigSource

MAX_BYTES = 2**21
MAX_DEPTH = 32
MAX_VALUES = 10**6  # With every alias written out.


def _decode(path: Path) -> str:
    try:
        raw = read_at_most(path, MAX_BYTES)
    except OSError as error:
        raise UserError(f"cannot read the config {path}: {error.strerror}") from None
    if raw is None:
        limit = f"{MAX_BYTES // 2**20} MiB"
        raise UserError(f"{path} is above the limit of {limit} for a config; ranges are shorter than lists")
    return decoded(raw)


def _is_json(text: str) -> bool:
    with suppress(ValueError, RecursionError):
        json.loads(text)
        return True
    return False


def _tidied(text: str, path: Path) -> str:
    """The text for YAML to read. What it would misread, or explain badly, is refused."""
    if "\ufffd" not in text and _is_json(text):
        return text.replace("\t", " ")  # JSON is YAML, but for its tabs.
    lines = text.split("\n")
    for number, line in enumerate(lines, 1):
        content = re.split(r"(?:^|\s)#", line)[0]  # A comment may be in any code page.
        if "\ufffd" in content:
            raise UserError(f"{path}, line {number}: this is not UTF-8 or UTF-16; save the file as UTF-8")
        if content.strip() and re.match(r" *[\t\xa0]", content):
            raise UserError(f"{path}, line {number}: indent with plain spaces, not tabs or no-break spaces")
        if ":\xa0" in content:
            raise UserError(f"{path}, line {number}: put a plain space after the colon, not a no-break space")
    return "\n".join(line.rstrip() for line in lines)


def _check_size(text: str, path: Path) -> None:
    """Refuse a config that is too deep or too large. Nothing is built, so aliases of aliases cannot run away."""
    sizes: dict[str, int] = {}
    open_collections: list[tuple[str | None, int]] = []
    count = 0
    for event in YAML().parse(text):
        count += 1
        if isinstance(event, events.CollectionStartEvent):
            open_collections.append((event.anchor, count))
            sizes[event.anchor] = MAX_VALUES  # If it holds itself.
        elif isinstance(event, events.CollectionEndEvent):
            anchor, start = open_collections.pop()
            sizes[str(anchor)] = count - start
        elif isinstance(event, events.AliasEvent):
            count += sizes.get(event.anchor, 0)
        where = f"{path}, line {event.start_mark.line + 1}"
        if len(open_collections) > MAX_DEPTH:
            raise UserError(f"{where}: the config is nested past the limit of {MAX_DEPTH} levels")
        if count > MAX_VALUES:
            raise UserError(f"{where}: with its aliases, the config passes the limit of {MAX_VALUES:,} values")


def _parse(path: Path) -> Any:
    text = _tidied(_decode(path), path)
    if re.search(rf"(?:[\[{{]\s*){{{MAX_DEPTH + 1}}}", text):  # The parser scans far ahead in such a run.
        raise UserError(f"{path}: the config is nested past the limit of {MAX_DEPTH} levels")
    try:
        _check_size(text, path)
        document = YAML().load(text)
    except YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        problem = str(getattr(error, "problem", None) or error)
        if isinstance(error, DuplicateKeyError):
            problem = problem.split(" with value")[0]
        raise UserError(f"{path}{f', line {mark.line + 1}' if mark else ''}: {problem}") from None
    if not isinstance(document, dict):
        raise UserError(f"{path}: a config is a mapping of keys to values, with at least `sweeps:`")
    if not _is_json(text):
        refuse_decimal_commas(text, document, lambda line: f"{path}, line {line}")
    return document


def read_config(files: Sequence[Path], overrides: Mapping[str, Any] | None = None) -> ConfigSource:
    layers = [(str(path), _parse(path)) for path in files]
    return ConfigSource([*layers, ("--config", dict(overrides or {}))])
