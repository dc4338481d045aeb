"""Read config files as people type them, and say where a mistake is."""

import codecs
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails
from ruamel.yaml import YAML, YAMLError
from ruamel.yaml.constructor import DuplicateKeyError

from noisychain.errors import UserError
from noisychain.sweep.config import Config

Place = tuple[str | int, ...]

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# In a list, YAML reads 0,25 as two numbers.
_DECIMAL_COMMA = re.compile(r"\b(nu2|gamma|bath_gamma|dt|target_error)\s*:\s*\[[^\]]*?(?<![\d.])(\d+,\d+)(?![\d.])")
_LENGTH_KEYS = {"time", "target_error"}
_MOST_ERRORS = 5


def _decode(path: Path) -> str:
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise UserError(f"cannot read the config {path}: {error.strerror}") from None
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in raw:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    lines = re.split(r"\r\n|\r|\n", raw.decode(encoding, errors="replace"))
    for number, line in enumerate(lines, 1):
        content = re.split(r"(?:^|\s)#", line)[0]  # A comment may be in any code page.
        if "\ufffd" in content:
            raise UserError(f"{path}, line {number}: this is not UTF-8 or UTF-16; save the file as UTF-8")
        if content.strip() and re.match(r" *[\t\xa0]", content):
            raise UserError(f"{path}, line {number}: indent with plain spaces, not tabs or no-break spaces")
        if ":\xa0" in content:
            raise UserError(f"{path}, line {number}: put a plain space after the colon, not a no-break space")
        if comma := _DECIMAL_COMMA.search(content):
            key, pair = comma.groups()
            one, two = pair.replace(",", "."), pair.replace(",", ", ")
            raise UserError(f"{path}, line {number}: {key}: write {one} for one number, or {two} for two")
    return "\n".join(line.rstrip() for line in lines)


def _parse(path: Path) -> Any:
    try:
        document = YAML().load(_decode(path))
    except YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        problem = str(getattr(error, "problem", None) or error)
        if isinstance(error, DuplicateKeyError):
            problem = problem.split(" with value")[0]
        raise UserError(f"{path}{f', line {mark.line + 1}' if mark else ''}: {problem}") from None
    if not isinstance(document, dict):
        raise UserError(f"{path}: a config is a mapping of keys to values, with at least `sweeps:`")
    return document


def parse_overrides(assignments: Sequence[str]) -> dict[str, Any]:
    """`key=value` pairs as Snakemake's --config takes them."""
    overrides = {}
    for assignment in assignments:
        key, _, value = assignment.partition("=")
        try:
            overrides[key] = YAML().load(value)
        except YAMLError:
            overrides[key] = value
        if not value:
            raise UserError(f"--config takes key=value, not {assignment!r}")
    return overrides


@dataclass(frozen=True)
class ConfigSource:
    """Config files and command-line overrides, in rising priority."""

    layers: Sequence[tuple[str, Mapping[str, Any]]]

    @classmethod
    def read(cls, files: Sequence[Path], overrides: Mapping[str, Any] | None = None) -> "ConfigSource":
        return cls([*((str(path), _parse(path)) for path in files), ("--config", dict(overrides or {}))])

    def config(self) -> Config:
        merged: dict[str, Any] = {}
        for _, layer in self.layers:
            replaced = _LENGTH_KEYS if _LENGTH_KEYS & set(layer) else set()
            merged = {key: value for key, value in merged.items() if key not in replaced} | dict(layer)
        try:
            return Config.model_validate(merged)
        except ValidationError as error:
            raise self.invalid((), error) from None

    def error(self, place: Place, message: str) -> UserError:
        """An error that names the file, the line and the keys which lead to `place`."""
        name, node = next(
            ((n, layer) for n, layer in self.layers[::-1] if place[:1] and place[0] in layer), self.layers[0]
        )
        trail, line = "", None
        for key in place:
            # Pydantic's places also hold union tags, and an index into a lone value; the file has neither.
            if key in node if isinstance(node, dict) else isinstance(node, list) and key in range(len(node)):
                positions = getattr(getattr(node, "lc", None), "data", None) or {}
                line = positions[key][0] + 1 if key in positions else line
                trail += f"[{key}]" if isinstance(node, list) else f".{key}"
                node = node[key]  # type: ignore[index]
        where = [name + (f", line {line}" if line else ""), trail.lstrip("."), message]
        return UserError(": ".join(filter(None, where)))

    def invalid(self, place: Place, error: ValidationError, *, name_fields: bool = False) -> UserError:
        """`name_fields` is for models that were built from the config, whose fields are not places in it."""
        lines = []
        for details in [each for each in error.errors() if each["type"] != "default_factory_not_called"][:_MOST_ERRORS]:
            inner = (*details["loc"], details["ctx"]["key"]) if details["type"] == "unknown_key" else details["loc"]
            prefix = f"{inner[-1]} " if inner and (name_fields or details["type"] == "missing") else ""
            lines.append(str(self.error(place if name_fields else place + inner, prefix + _explanation(details))))
        return UserError("\n".join(dict.fromkeys(lines)))


def _explanation(details: ErrorDetails) -> str:
    if details["type"] == "missing":
        return "is missing"
    if details["type"] in ("model_type", "dict_type", "model_attributes_type"):
        return "should be a mapping of keys to values"
    message = details["msg"].removeprefix("Value error, ").removeprefix("Input ")
    given = details["input"]
    return f"{message} (got {given!r})" if isinstance(given, str | int | float) else message
