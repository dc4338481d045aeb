"""Read masses from a file, as editors, spreadsheets and NumPy save them. What could be read in two ways is refused."""

import csv
import io
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from noisychain.basics.text_files import decoded, read_at_most

MAX_BYTES = 2**26
_LOOKS_NUMERIC = re.compile(r"[+\-−]?([.,]?\d|(nan|inf|infinity)$)", re.IGNORECASE)
_NAME_OF_MASSES = re.compile(r"(m|mass|masses)(\W.*|_.*)?", re.IGNORECASE)
_NAME_OF_SITES = re.compile(r"site|index|id|[ijkn]", re.IGNORECASE)
# A line above the numbers that may be a spoilt first mass. Taking it for a header would shift all the others.
_SPOILT_VALUE = re.compile(r'"?(|n/?a|null|none|[-?]+|#.*|\S{0,20}\s?\S{0,20}\.\d+)"?', re.IGNORECASE)
_ONE_COMMA = re.compile(r"(\d+)(?:,(\d+(?:e[+-]?\d+)?))?", re.IGNORECASE)


class _Line(NamedTuple):
    number: int
    cells: list[str]


def _content(text: str) -> list[tuple[int, str]]:
    """The numbered lines that hold something, without comments. A list in brackets is one line."""
    lines = []
    for number, line in enumerate(text.replace("\xa0", " ").split("\n"), 1):
        line = re.sub(r"(^|\s)#(?![A-Z/]+\d?[!?]|N/A).*|^\s*(%|//|sep=).*|[\x1a\u200b\ufeff]", "", line).rstrip()
        if line.strip(' \t,;"') or line == '""':  # That is how a single column's empty cell is saved.
            lines.append((number, line))
    while lines and lines[-1][1] == '""':
        lines.pop()
    if lines and lines[0][1].lstrip().startswith("[") and lines[-1][1].endswith("]"):
        whole = " ".join(line for _, line in lines)
        return [(lines[0][0], " ".join(re.split(r"[\s,\[\]]+", whole)))]
    return lines


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [cell.strip('"') for cell in line.split()]
    cells = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    while cells and not cells[-1]:
        cells.pop()
    return cells or [""]


def _has_decimal_commas(lines: list[tuple[int, str]], has_two_names: bool) -> bool:
    """Whether lines such as 0,85 are one number each. They could be two."""
    matches = [_ONE_COMMA.fullmatch(line.strip()) for _, line in lines]
    if has_two_names or len(lines) < 2 or not all(matches):
        return False
    pairs = [(match[1], match[2] or "") for match in matches if match]
    if not any(decimals for _, decimals in pairs):
        return False
    has_a_zero = any("0" in (whole, decimals[:1]) for whole, decimals in pairs)
    is_ragged = not all(decimals for _, decimals in pairs)
    if is_ragged or (has_a_zero and not _counts_up([whole for whole, _ in pairs])):
        return True
    number, line = lines[0]
    raise ValueError(
        f"line {number}: {line.strip()!r} could be one number or two; "
        "write decimals with a point, and one mass on each line"
    )


def _table(text: str) -> tuple[list[str], list[_Line]]:
    """The names of the columns, if there are any, and the lines of numbers."""
    lines = _content(text)
    starts = [_LOOKS_NUMERIC.match(line.lstrip(' \t,;"')) for _, line in lines]
    if lines and re.fullmatch(r"[,;\t]0", lines[0][1]):  # The header that pandas gives an unnamed column.
        starts[0] = None
    if not any(starts):
        raise ValueError("holds no numbers")
    first = next(index for index, start in enumerate(starts) if start)
    header = lines[first - 1][1] if first else ""
    if first and _SPOILT_VALUE.fullmatch(header.strip()):
        first -= 1
    lines = lines[first:]
    sample = "\n".join(line.strip() for _, line in lines)
    delimiter = next((mark for mark in ";\t|," if mark in sample), " ")
    has_two_names = any(map(_NAME_OF_MASSES.fullmatch, _split(header, ",")[1:])) or header.startswith(",")
    if delimiter == "," and _has_decimal_commas(lines, has_two_names):
        delimiter = ";"
    if delimiter == "," and re.search(r"\d,\d+ +\d|\d +\d+,\d", sample):  # As in 0,85 1,2.
        delimiter = " "
    return _split(header, delimiter), [_Line(number, _split(line, delimiter)) for number, line in lines]


def _counts_up(cells: list[str]) -> bool:
    try:
        numbers = [float(cell) for cell in cells]
    except ValueError:
        return False
    return numbers[0] in (0, 1) and numbers == [numbers[0] + step for step in range(len(numbers))]


def _mass_column(names: list[str], lines: list[_Line]) -> int:
    width = len(lines[0].cells)
    for line in lines:
        if len(line.cells) != width:
            raise ValueError(
                f"line {line.number}: has {len(line.cells)} columns, but line {lines[0].number} has {width}"
            )
    filled = [column for column in range(width) if any(line.cells[column] for line in lines)]
    named = [column for column, name in enumerate(names) if _NAME_OF_MASSES.fullmatch(name)]
    if len(filled) == 1:
        if filled[0] < len(names) and _NAME_OF_SITES.fullmatch(names[filled[0]]):
            raise ValueError(f"has numbers only in the column {names[filled[0]]!r}, and no masses")
        return filled[0]
    if len(named) == 1 and len(names) == width:
        return named[0]
    if len(filled) == 2 and _counts_up([line.cells[filled[0]] for line in lines]):
        return filled[1]
    raise ValueError(f"has {len(filled)} columns; name one of them `mass` in a header, or put one mass on each line")


def _number(cell: str, line: int) -> float:
    try:
        return float(cell.replace("−", "-").replace(",", "."))
    except ValueError:
        raise ValueError(f"line {line}: {cell!r} is not a number") from None


def _from_text(text: str) -> list[tuple[str, float]]:
    names, lines = _table(text)
    if len(lines) == 1:
        (line,) = lines
        return [(f"value {place}", _number(cell, line.number)) for place, cell in enumerate(line.cells, 1)]
    column = _mass_column(names, lines)
    return [(f"line {line.number}", _number(line.cells[column], line.number)) for line in lines]


def _from_npy(raw: bytes) -> list[tuple[str, float]]:
    array = np.load(io.BytesIO(raw), allow_pickle=False).squeeze()
    if array.ndim != 1 or array.dtype.kind not in "iuf":
        raise ValueError(f"holds an array of {array.dtype} with the shape {array.shape}, not a list of numbers")
    return [(f"value {place}", float(value)) for place, value in enumerate(array, 1)]


def read_masses(path: Path) -> list[tuple[str, float]]:
    """Each number with its place in the file. Raises ValueError."""
    try:
        raw = read_at_most(path, MAX_BYTES)
    except OSError as error:
        raise ValueError(f"cannot read {path.absolute()}: {error.strerror}") from None
    if raw is None:
        raise ValueError(f"is above the limit of {MAX_BYTES // 2**20} MiB")
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise ValueError("is a spreadsheet or an archive; save it as CSV or plain text")
    try:
        return _from_npy(raw) if raw.startswith(b"\x93NUMPY") else _from_text(decoded(raw))
    except (csv.Error, EOFError) as error:
        raise ValueError(f"cannot be read: {error}") from None
