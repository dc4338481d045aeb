"""Decide which cells of a table are wanted, and in which order. docs/masses.md states the main rules."""

import itertools
import math
import re
from typing import NamedTuple

from noisychain.basics.validation import suggestion
from noisychain.model.masses.cells import NAME_OF_SITES, NO_VALUE, Line, Wanted, as_number, counts_up, has_number
from noisychain.model.masses.text_table import Table

_NARROWEST_WRAPPED = 3  # Two columns with a short last line are more likely a table that was cut off.
_SHORTEST_CHAIN = 3
_THOUSANDS = re.compile(r"[+\-−]?[1-9]\d{0,2}[,.]\d{3}")


class Reading(NamedTuple):
    values: list[float]
    lines: list[int]
    """The line of each value."""
    origin: str
    """Where in the file they stand, in words."""
    doubt: str = ""
    """Why the first mass could be a count. Only a chain that needs it as a mass may use the file."""
    name: str = ""
    """The name above the values, if they have one."""


def _number(cell: str, line: int) -> float:
    number = as_number(cell)
    if number is None:
        raise ValueError(f"line {line}: {cell[:40]!r} is not a number")
    return number


def _check_thousands(cells: list[str], lines: list[int], table: Table, wanted: Wanted) -> None:
    """A mark before three digits could set off thousands, unless other cells or the range of masses rule that out."""
    marked = {mark: [cell for cell in cells if mark in cell] for mark in ",."}
    for mark, other in ((",", "."), (".", ",")):
        doubtful = [cell for cell in marked[mark] if _THOUSANDS.fullmatch(cell)]
        if not wanted.parameter:
            doubtful = [cell for cell in doubtful if cell == "1,000"]
        is_usual = mark == "." and table.separator != ";"
        if doubtful and (marked[other] or (wanted.parameter and doubtful == marked[mark] and not is_usual)):
            cell, decimal = doubtful[0], doubtful[0].replace(",", ".")
            raise ValueError(
                f"line {lines[cells.index(cell)]}: {cell!r} could be {as_number(cell):g} or {cell.replace(mark, '')}; "
                f"write {decimal}0 for the one, or leave the mark out for the other"
            )


def _reading(cells: list[str], lines: list[int], origin: str, name: str) -> Reading:
    return Reading([_number(cell, line) for cell, line in zip(cells, lines, strict=True)], lines, origin, name=name)


def _first_gap(numbers: list[float]) -> tuple[float, float] | None:
    """The first two neighbours that do not rise by the smallest step."""
    pairs = list(itertools.pairwise(numbers))
    step = min((b - a for a, b in pairs if b > a), default=1)
    return next(((a, b) for a, b in pairs if not math.isclose(b - a, step, rel_tol=1e-3)), None)


def _is_wrapped(table: Table, wanted: Wanted) -> bool:
    """One list, broken into full lines and a shorter last one."""
    *full, last = (line.cells for line in table.lines)
    width = len(full[0])
    if not len(last) < width >= _NARROWEST_WRAPPED or len(table.names) == width or {*map(len, full)} != {width}:
        return False
    if len(table.names) > 1 and any(wanted.marks_header(name) for name in table.names):
        return False  # A table whose header lost a name.
    starts = [_number(line.cells[0], line.number) for line in table.lines]
    has_positions = len(starts) >= _SHORTEST_CHAIN and not _first_gap(starts)
    return not (has_positions or counts_up(full[0]) or counts_up([line.cells[0] for line in table.lines]))


def _from_list(table: Table, wanted: Wanted) -> Reading:
    names, lines, in_brackets, _ = table
    cells = [cell for line in lines for cell in line.cells]
    numbers = [line.number for line in lines for _ in line.cells]
    label = names[0] if len(names) == 1 else ""
    if len(lines) == 1 and len(cells) > 1:
        is_label = any(map(str.isalpha, cells[0])) and not any(map(str.isdigit, cells[0])) and not has_number(cells[:1])
        if (is_label and not NO_VALUE.fullmatch(cells[0])) or (len(names) == len(cells) and not names[0]):
            label, cells, numbers = cells[0], cells[1:], numbers[1:]
    is_labelled = label == wanted.parameter != "" or label.lower() in ("mass", "m")
    is_sites = NAME_OF_SITES.fullmatch(label) or (names and NAME_OF_SITES.fullmatch(names[0]) and counts_up(cells))
    if is_sites and not (wanted.parameter and wanted.is_own(label)):
        raise ValueError(f"has numbers only under {label or names[0]!r}, and no {wanted.noun}")
    _check_thousands(cells, numbers, table, wanted)
    reading = _reading(cells, numbers, "a list", label)
    if is_labelled:
        return reading
    first, *others = reading.values
    remedy = f"if all are {wanted.noun}, put a line `{wanted.label}` above them"
    all_whole = all(mass.is_integer() for mass in reading.values)
    is_paired = len(cells) >= 2 * _SHORTEST_CHAIN and len(cells) % 2 == 0 and counts_up(cells[::2])
    if is_paired and not all_whole and _first_gap(reading.values):  # 1, 1.5, 2, 2.5 is a graded chain.
        raise ValueError(f"every other number could be a site's; put each site on a line of its own or, {remedy}")
    if first == len(others) >= _SHORTEST_CHAIN and not in_brackets:
        one = "value" if wanted.parameter else "mass"
        doubt = f"line {numbers[0]}: {cells[0]} could be a {one} or the count of those after it; delete it or, {remedy}"
        if not any(mass.is_integer() for mass in others) or (
            cells[0].isdigit() and not any(map(str.isdigit, cells[1:]))
        ):
            raise ValueError(doubt)
        return reading._replace(doubt=doubt)
    return reading


def _is_site(name: str) -> bool:
    return name.lower().startswith("site") and bool(NAME_OF_SITES.fullmatch(name))


def _is_run(cells: list[str]) -> bool:
    """Whether they are whole numbers that rise by one."""
    return all(map(str.isdecimal, cells)) and all(int(b) - int(a) == 1 for a, b in itertools.pairwise(cells))


def _site_column(names: list[str], columns: dict[int, list[str]]) -> int | None:
    """J, k or id may as well be a coupling or a species, so only `site` may change the order of the lines."""
    in_order = [place for place in columns if NAME_OF_SITES.fullmatch(names[place]) and _is_run(columns[place])]
    return next(iter([place for place in columns if _is_site(names[place])] + in_order), None)


def _wanted_column(names: list[str], columns: dict[int, list[str]], sites: int | None, wanted: Wanted) -> int:
    """`columns` holds those with numbers."""
    column = wanted.column
    if isinstance(column, int):
        if column > len(names):
            raise ValueError(f"has no column {column}, since it has only {len(names)}")
        return column - 1
    named = wanted.among(names)
    if column is None and named == [sites] and len(columns) > 1:
        raise ValueError(
            f"column {names[named[0]]!r} could hold the {wanted.noun}, or number the sites; choose a column by its "
            f"name or number, as in {{file: path, column: {wanted.label}}}"
        )
    if len(named) == 1:
        return named[0]
    if column is not None:
        if named:
            raise ValueError(f"has {len(named)} columns {column!r}; give the column's number")
        hint = suggestion(column, filter(None, names)) if any(names) else "no header names each of its columns"
        raise ValueError(f"has no column {column!r}; {hint}")
    others = [place for place in columns if place != sites]
    if not others or (len(columns) == 1 and others[0] < len(names) - 1 and counts_up(columns[others[0]])):
        raise ValueError(f"has only site numbers, and no {wanted.noun}")
    if all(counts_up(columns[place]) for place in others[:-1]):
        return others[-1]
    raise ValueError(
        f"has {len(columns)} columns of numbers; name one `{wanted.label}` in a header, "
        "or choose one by its name or number, as in {file: path, column: 2}"
    )


def _site_order(cells: list[str], lines: list[Line], title: str) -> list[int]:
    sites = [_number(cell, line.number) for cell, line in zip(cells, lines, strict=True)]
    order = sorted(range(len(sites)), key=sites.__getitem__)
    if gap := _first_gap([sites[row] for row in order]):
        before, after = gap
        fault = f"has {after:g} more than once" if before == after else f"jumps from {before:g} to {after:g}"
        raise ValueError(f"{title} {fault}; each site needs one line. If these are not sites, rename the column")
    return order


def _is_shuffled_count(name: str, cells: list[str]) -> bool:
    is_count = _is_run if NAME_OF_SITES.fullmatch(name) else counts_up
    return not is_count(cells) and is_count(sorted(cells, key=lambda cell: as_number(cell) or 0))


def _from_table(table: Table, wanted: Wanted) -> Reading:
    lines = table.lines
    width = len(lines[0].cells)
    for line in lines:
        if len(line.cells) == 1 < width and not table.names and not has_number(lines[0].cells[:1]):
            raise ValueError(f"line {lines[0].number}: {' '.join(lines[0].cells)[:40]!r} is not a number")
        if len(line.cells) != width:
            raise ValueError(
                f"line {line.number}: has {len(line.cells)} columns, but line {lines[0].number} has {width}"
            )
    names = table.names if len(table.names) == width else [""] * width
    titles = [f"column {name!r}" if name else f"column {place}" for place, name in enumerate(names, 1)]
    every_column = [[line.cells[place] for line in lines] for place in range(width)]
    columns = {place: cells for place, cells in enumerate(every_column) if has_number(cells)}
    sites = _site_column(names, columns)
    masses = _wanted_column(names, columns, sites, wanted)
    origin = titles[masses]
    if sites is None or sites == masses or not _is_site(names[sites]):
        for place, cells in columns.items():
            if place != masses and _is_shuffled_count(names[place], cells):
                raise ValueError(
                    f"{titles[place]} could number the sites, in another order than the lines; "
                    "name it `site` to sort by it, or delete it"
                )
    else:
        lines = [lines[row] for row in _site_order(columns[sites], lines, titles[sites])]
        origin += f", in the order of {titles[sites]}"
    cells, numbers = [line.cells[masses] for line in lines], [line.number for line in lines]
    _check_thousands(cells, numbers, table, wanted)
    return _reading(cells, numbers, origin, names[masses])


def _without_count(lines: list[Line]) -> list[Line]:
    """A number alone above wider lines is no part of them. It must count them, or their numbers."""
    first, *others = lines
    counts = len(others), sum(len(line.cells) for line in others)
    is_alone = others and len(first.cells) == 1 < len(others[0].cells)
    return others if is_alone and as_number(first.cells[0]) in counts else lines


def _upright(table: Table, wanted: Wanted) -> Table:
    """A table whose names run down its first column, turned so that they run across."""
    names = [line.cells[0] for line in table.lines]
    widths = {len(line.cells) for line in table.lines}
    places = wanted.among(names) or Wanted(wanted.column).among(names)
    named = [] if has_number(names) else [table.lines[place] for place in places]
    if len(named) != 1 or len(widths) > 1 or widths.pop() <= _SHORTEST_CHAIN:
        return table
    _, *rows = zip(*(line.cells for line in table.lines), strict=True)
    return table._replace(names=names, lines=[Line(named[0].number, list(cells)) for cells in rows])


def read_table(table: Table, wanted: Wanted) -> Reading:
    """Raises ValueError."""
    table = _upright(table._replace(lines=_without_count(table.lines)), wanted)
    if wanted.column is not None:
        return _from_table(table, wanted)
    if len(table.lines) == 1:
        names = [name.lower() for name in table.names]
        is_list = len(names) != len(table.lines[0].cells) or not {"site", "mass", wanted.label.lower()} & set(names)
    else:
        is_list = all(len(line.cells) == 1 for line in table.lines) or _is_wrapped(table, wanted)
    return _from_list(table, wanted) if is_list else _from_table(table, wanted)
