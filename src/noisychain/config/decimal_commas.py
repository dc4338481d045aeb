"""Refuse a YAML list of real numbers that may have been written with decimal commas, as [0,25] for 0.25."""

import re
from collections.abc import Callable, Iterator
from typing import Any

from noisychain.basics.errors import UserError
from noisychain.experiments.registry import SWEPT

_REAL_KEYS = "nu2 gamma bath_gamma T T_left T_right dt target_error masses uniform alpha beta phi4 pressure"
_REAL_KEYS += " side_gamma side_T force"
_LISTS = re.compile(r"""\b(\w+)["']?\s*:\s*(?:-\s+)?(\[[-\d,;\s\[\]]+\])""")
_INNERMOST = re.compile(r"\[([^\[\]]+)\]")


def _decimal_comma(numbers: str) -> str | None:
    """The first pair in a list of integers that looks like one number: 0,25 or 1,05, or 0,1 in "0,1, 0,2".

    "1,10", "0,1" and "0,1,2" are lists.
    """
    parts = re.split(r"\s*;\s*|\s*,\s+", numbers.strip())
    if any(part.count(",") > 1 for part in parts):
        return None
    for part in parts:
        whole, comma, decimals = part.partition(",")
        starts_with_zero = whole == "-0" or (whole == "0" and decimals != "1") or re.match(r"0\d", decimals)
        if comma and decimals.isdigit() and (len(parts) > 1 or starts_with_zero):
            return part
    return None


def _parameter_names(node: Any) -> Iterator[str]:
    if isinstance(node, dict) and isinstance(node.get("parameters"), dict):
        yield from node["parameters"]
    for part in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        yield from _parameter_names(part)


def refuse_decimal_commas(text: str, document: Any, place: Callable[[int], str]) -> None:
    """`document` is what YAML has made of the text, and `place` names a line of it."""
    keys = {*_REAL_KEYS.split(), *SWEPT, *_parameter_names(document)}
    content = re.sub(r"(?m)(?:^|[^\S\n])#.*", "", text)
    for match in _LISTS.finditer(content):
        for numbers in _INNERMOST.findall(match[2]) if match[1] in keys else ():
            if pair := _decimal_comma(numbers):
                line = content.count("\n", 0, match.start()) + 1
                one, two = pair.replace(",", "."), pair.replace(",", ", ")
                raise UserError(f"{place(line)}: {match[1]}: write {one} for one number, or {two} for two")
