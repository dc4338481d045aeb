"""Read config files as people type them."""

import codecs
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, YAMLError
from ruamel.yaml.constructor import DuplicateKeyError

from noisychain.basics.errors import UserError
from noisychain.config.mistakes import ConfigSource

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# In a list, YAML reads 0,25 as two numbers.
_DECIMAL_COMMA = re.compile(r"\b(nu2|gamma|bath_gamma|dt|target_error)\s*:\s*\[[^\]]*?(?<![\d.])(\d+,\d+)(?![\d.])")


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
            one = pair.replace(",", ".")
            two = pair.replace(",", ", ")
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


def read_config(files: Sequence[Path], overrides: Mapping[str, Any] | None = None) -> ConfigSource:
    layers = [(str(path), _parse(path)) for path in files]
    return ConfigSource([*layers, ("--config", dict(overrides or {}))])
