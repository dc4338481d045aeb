"""One table of text, as Markdown or LaTeX."""

from collections.abc import Sequence
from dataclasses import dataclass

from tabulate import tabulate


def _without_emphasis(text: str) -> str:
    """Markdown would set what lies between a formula's stars in italics."""
    return text.replace("*", r"\*") if text.count("*") > 1 else text


def _as_markdown_text(cell: str) -> str:
    return _without_emphasis(cell).replace("|", r"\|")


@dataclass(frozen=True)
class Table:
    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()
    column_shares: Sequence[float] = ()
    """Of the line's width, for all but the last column of a LaTeX table whose cells are paragraphs."""

    def markdown(self) -> str:
        headers, *rows = ([_as_markdown_text(cell) for cell in row] for row in (self.headers, *self.rows))
        body = tabulate(rows, headers, tablefmt="github", disable_numparse=True)
        return "\n\n".join([f"### {_without_emphasis(self.title)}", body, *map(_without_emphasis, self.notes)]) + "\n"


def as_markdown(tables: Sequence[Table]) -> str:
    return "\n".join(table.markdown() for table in tables)
