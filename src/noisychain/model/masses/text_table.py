"""From the text of a mass file to its header and its lines of cells. docs/masses.md states the main rules."""

import re
from typing import NamedTuple

from noisychain.model.masses.cells import NAME_OF_SITES, NO_VALUE, Line, Wanted, as_number, counts_up, has_number, split

_INVISIBLE = re.compile(r"[\x1a\u200b\ufeff]")
_COMMENT = re.compile(r"(?:^|\s)#(?![A-Z/]+\d?[!?]|N/A)(.*)|^\s*(?:%|//|sep=|```)(.*)")  # #DIV/0! is a spoilt cell.
_STARTS_WITH_NUMBER = re.compile(r'[\s,;|"]*[+\-−]?([.,]?\d|(nan|inf|infinity)$)', re.IGNORECASE)
# Taking a spoilt first mass for a title would shift all the others by one site.
_SPOILT_MASS = re.compile(
    rf'"?(|[-?]+|{NO_VALUE.pattern}|\S{{0,20}}\s?\S{{0,20}}\.\d+|(about|approx|ca|circa|[~≈<>])\W{{0,3}}\d[\d,]*)"?',
    re.IGNORECASE,
)
_SPOILT_SITE = re.compile(rf"(nan|inf(inity)?|{NO_VALUE.pattern})[\s,;|]+[+\-−]?\d[-+\d\s.,;|e]*", re.IGNORECASE)
_ONE_COMMA = re.compile(r"[+\-−]?(\d+)(?:,(\d+(?:e[+-]?\d+)?))?", re.IGNORECASE)
_COMMAS_IN_TWO_ROLES = re.compile(r"[\[{ ]*(-?\d+, +)*-?\d+,\d+(, +-?\d+(,\d+)?)+[\]} ]*")  # 1,25, 1,5
_COMMAS_AND_SPACES = re.compile(r"\d,\d+[ \t]+[\-−]?\d|\d[ \t]+[\-−]?\d+,\d")  # 0,85 1,2
_WORD_AND_ONE_COMMA = re.compile(r"[^,]*[^\d,\s] +[\-−]?\d+,\d+")  # Fe 55,8
_INNERMOST_BRACKETS = re.compile(r"\[([^\[\]{}]*)\]|\{([^\[\]{}]*)\}")
_ROW_NAME = re.compile(r'\s*"\d+"[^"]+')  # R quotes a row's name, and not its numbers.


class Table(NamedTuple):
    names: list[str]
    """The header's cells, if there is one. The name of a column of row names is empty."""
    lines: list[Line]
    in_brackets: bool = False
    separator: str = ""


class _Text(NamedTuple):
    number: int
    text: str


def _content(text: str) -> tuple[list[_Text], dict[int, str]]:
    """The lines that hold something, and by line number the comment that stands directly above."""
    lines, comments, comment = [], {}, ""
    for number, line in enumerate(_INVISIBLE.sub("", text).replace("\xa0", " ").split("\n"), 1):
        if match := _COMMENT.search(line):
            line = line[: match.start()]
        line = line.rstrip()
        if line.strip(' \t,;"') or line == '""':  # That is how a single column's empty cell is saved.
            lines.append(_Text(number, line))
            if comment:
                comments[number], comment = comment, ""
        elif match:
            comment = (match[1] or match[2] or "").strip()
    while lines and lines[-1].text == '""':
        lines.pop()
    return lines, comments


def _one_number_or_two(line: _Text) -> ValueError:
    return ValueError(
        f"line {line.number}: {line.text.strip()[:40]!r} could be one number or two at each comma; "
        "write decimals with a point, or name the columns in a header"
    )


def _has_decimal_commas(lines: list[_Text], *, zero_tells: bool = True) -> bool:
    """Whether lines such as 0,85 are one number each. They could be two, but a mass is never 0."""
    if all(_WORD_AND_ONE_COMMA.fullmatch(line.text) for line in lines):
        raise _one_number_or_two(lines[0])
    matches = [_ONE_COMMA.fullmatch(line.text.strip()) for line in lines]
    if len(lines) < 2 or not all(matches):
        return False
    pairs = [(match[1], match[2] or "") for match in matches if match]
    has_a_zero = any("0" in (whole, decimals[:1]) for whole, decimals in pairs)
    is_ragged = not all(decimals for _, decimals in pairs)
    if is_ragged or (zero_tells and has_a_zero and not counts_up([whole for whole, _ in pairs])):
        return True
    raise _one_number_or_two(lines[0])


def _separator(lines: list[_Text], header: str, wanted: Wanted) -> str:
    sample = "\n".join(line.text.strip() for line in lines)
    separator = next((mark for mark in ";\t|," if mark in sample), " ")
    first, *others = split(header, ",")
    if wanted.parameter and wanted.column is None and wanted.is_own(first):
        is_header = ", " not in header  # As in "k, N/m".
    else:
        is_given = isinstance(wanted.column, str) and wanted.is_named(first)
        is_header = bool(not first or NAME_OF_SITES.fullmatch(first) or is_given)
    if separator != "," or any(
        is_header or wanted.marks_header(name) or NAME_OF_SITES.fullmatch(name) for name in others
    ):
        return separator
    if _COMMAS_AND_SPACES.search(sample):
        return " "
    zero_tells = not (wanted.parameter and isinstance(wanted.column, int))
    return ";" if _has_decimal_commas(lines, zero_tells=zero_tells) else ","


def _in_brackets(lines: list[_Text]) -> Table:
    """Each innermost pair of brackets is a row, and so is each part between semicolons."""
    whole = "\n".join(line.text for line in lines)
    outside = _INNERMOST_BRACKETS.sub("", whole)
    if stray := re.search(r"[^\s,\[\]{}]+", outside):
        raise ValueError(f"has {stray[0][:40]!r} outside its lists; brackets must hold only numbers, or only lists")
    rows, index, position = [], 0, 0
    for match in _INNERMOST_BRACKETS.finditer(whole):
        index += whole.count("\n", position, match.start())
        position = match.start()
        parts = [_Text(lines[index].number, part.strip()) for part in match[0][1:-1].split(";") if part.strip()]
        has_decimal_commas = len(parts) > 1 and _has_decimal_commas(parts)
        for number, text in parts:
            if _COMMAS_AND_SPACES.search(text):
                raise _one_number_or_two(_Text(number, text))
            cells = [text] if has_decimal_commas else re.split(r"\s*,\s*|\s+", text.rstrip(", \n"))
            rows.append(Line(number, [cell.strip('"') for cell in cells]))
    if not rows:
        raise ValueError("holds no numbers")
    return Table([], rows, in_brackets=True)


def _is_pandas_header(lines: list[Line]) -> bool:
    """pandas calls unnamed columns 0, 1, …, and its index nothing."""
    names = lines[0].cells
    numbers = names if names[0] else names[1:]
    if len(lines) < 2 or not numbers or numbers != [str(count) for count in range(len(numbers))]:
        return False
    if any(line.cells[0] != str(site) for site, line in enumerate(lines)):
        return True
    if all("." in line.cells[-1] for line in lines[1:]):
        raise ValueError(
            f"line {lines[0].number}: could be a header or site 0; name the columns in a header, as in `site,mass`"
        )
    return False


def _start_of_numbers(lines: list[_Text]) -> int | None:
    """The first line that starts with a number. None if the lines start with labels."""
    start = next((index for index, line in enumerate(lines) if _STARTS_WITH_NUMBER.match(line.text)), None)
    above = lines[start - 1].text.strip() if start else ""
    return start - 1 if start and (_SPOILT_MASS.fullmatch(above) or _SPOILT_SITE.fullmatch(above)) else start


def _has_labels(lines: list[Line]) -> bool:
    """Whether the first column holds text, though some line starts with a digit, as 13C does."""
    return any(len(cells) > 1 and cells[0] and as_number(cells[0]) is None for _, cells in lines)


def _labelled(lines: list[Line], wanted: Wanted) -> Table:
    """Rows that start with text look like titles. So only a header that names the masses may have titles above it."""
    for index, (_, cells) in enumerate(lines):
        if len(cells) > 1 and not has_number(cells) and any(wanted.marks_header(cell) for cell in cells):
            return Table(cells, lines[index + 1 :])
    names = lines[0].cells
    is_full = len(names) == len(lines[-1].cells) or len(lines) == 2
    is_spoilt = any(_SPOILT_MASS.fullmatch(name) or _STARTS_WITH_NUMBER.match(name) for name in names if name)
    if is_full and not has_number(names) and not is_spoilt:
        return Table(names, lines[1:])
    return Table([], lines)


def _names_the_masses(names: list[str], lines: list[Line], wanted: Wanted) -> bool:
    """Prose such as "mass profile" does not, since it would make masses of the site numbers below it."""
    if len(names) < len(lines[0].cells) or (
        wanted.marks_header(names[0]) and counts_up([cells[0] for _, cells in lines])
    ):
        return False
    return any(wanted.marks_header(name) for name in names[: len(lines[0].cells)])


def _could_be_a_title(names: list[str], lines: list[Line], wanted: Wanted) -> bool:
    """As "Mass table" could, above site numbers and masses."""
    if (
        len(names) != 2
        or not wanted.marks_header(names[0])
        or wanted.marks_header(names[1])
        or NAME_OF_SITES.fullmatch(names[1])
    ):
        return False
    return has_number(lines[0].cells[1:]) and len(lines[0].cells) == 2 and counts_up([cells[0] for _, cells in lines])


def _header(titles: list[Line], lines: list[Line], wanted: Wanted) -> list[str]:
    """The last line above the numbers, or the one before if the last is a row of units."""
    if len(titles) > 1:
        names, units = titles[-2].cells, titles[-1].cells
        is_units = not has_number(units) and not any(
            NO_VALUE.fullmatch(unit) or wanted.marks_header(unit) for unit in units
        )
        if is_units and _names_the_masses(names, lines, wanted):
            return names
    return titles[-1].cells


def _header_in_comment(comment: str, separator: str, lines: list[Line], wanted: Wanted) -> list[str]:
    """As NumPy writes one. The plural is more likely prose, as in "random masses"."""
    names = split(comment, separator if separator in comment else " ")
    is_header = wanted.column is not None or (
        _names_the_masses(names, lines, wanted) and "masses" not in map(str.lower, names)
    )
    return names if is_header and len(names) == len(lines[0].cells) else []


def _with_row_names(names: list[str], lines: list[Line], texts: list[_Text]) -> list[str]:
    """R leaves the column of row names out of its header."""
    width = len(lines[0].cells)
    is_one_short = len(names) == width - 1
    if is_one_short and (names[0:1] == ["V1"] or (len(lines) > 1 and all(text[0] == '"' for _, text in texts))):
        return ["", *names]
    if len(names) != width > 1 and all(_ROW_NAME.fullmatch(text) for _, text in texts):
        return ["", *names] if is_one_short else [""] * width
    return names


def text_table(text: str, wanted: Wanted) -> Table:
    """Raises ValueError."""
    texts, comments = _content(text)
    if not texts:
        raise ValueError("holds no numbers")
    if _COMMAS_IN_TWO_ROLES.fullmatch(texts[-1].text):
        raise _one_number_or_two(texts[-1])
    if texts[0].text.lstrip()[0] in "[{" and texts[-1].text[-1] in "]}":
        return _in_brackets(texts)
    start = _start_of_numbers(texts)
    if start is None:
        body = [line for line in texts if re.search(r"\d", line.text)][-1:]
        if not body:
            raise ValueError("holds no numbers")
    else:
        body = texts[start:]
    comment = comments.get(body[0].number, "")
    above = texts[0].text if start is None else texts[start - 1].text if start else comment
    if re.fullmatch(r",0(,\d+)*", body[0].text):
        above = body[0].text
    separator = _separator(body, "" if start is None and len(texts) == 1 else above, wanted)
    lines = [Line(number, split(text, separator)) for number, text in texts]
    if start is None and not any(has_number(line.cells) for line in lines):
        raise ValueError(f"line {body[0].number}: {body[0].text[:40]!r} is not a number")

    if start is None or (start and len(lines[-1].cells) > 1 and _has_labels(lines[start:])):
        names, lines, *_ = _labelled(lines, wanted)
    elif (not start or not lines[start].cells[0]) and _is_pandas_header(lines[start:]):
        names, lines = lines[start].cells, lines[start + 1 :]
    else:
        titles, lines = lines[:start], lines[start:]
        names = _header(titles, lines, wanted) if titles else []
        if wanted.column is None and " " in above.strip() and _could_be_a_title(names, lines, wanted):
            raise ValueError(
                f"{above.strip()!r} could be a header, or a title above site numbers; give `column`: 1 or 2"
            )
    if not lines:
        raise ValueError("holds no numbers below its header")
    texts = texts[-len(lines) :]
    names = names or _header_in_comment(comments.get(lines[0].number, ""), separator, lines, wanted)
    for line, (_, text) in zip(lines, texts, strict=True):
        if separator != " " and text.count(separator) == len(names) - 1:  # Its last cells are empty, not absent.
            line.cells.extend([""] * (len(names) - len(line.cells)))
    return Table(_with_row_names(names, lines, texts), lines, separator=separator)
