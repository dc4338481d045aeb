"""The whole run on one self-contained web page: the answer first, and what supports it folded away below."""

import base64
import io
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import jinja2
import pandas as pd
import xarray as xr
from markupsafe import Markup, escape
from PIL import Image

from noisychain.experiments.columns import is_for_the_current
from noisychain.report import answer
from noisychain.report.claims import BASES, by_basis, claims_tables, verdict_counts
from noisychain.report.series import SYMBOLS, covered, readings, scalars, shared_words
from noisychain.report.sweep_frame import own_points, sweep_frame
from noisychain.report.tables import sweep_tables
from noisychain.report.verdicts import Basis, Claim
from noisychain.theory.printed import STATED, STRONG_BATHS, reading

_WEAK_COUPLING = 0.1  # The γ of the rows that differ from the printed ones.
_SUBSCRIPT = re.compile(r"(?<![\w.])([sκTV])_(N|∞|l|r|eq|loc\.eq\.)(?!\w)")


class Picture(NamedTuple):
    png: bytes
    title: str
    lead: str
    """The caption's beginning. The file holds the rest, which depends on what was drawn."""
    main_result: str
    conclusions: Sequence[str]

    @property
    def caption(self) -> str:
        return f"{self.lead} {Image.open(io.BytesIO(self.png)).info.get('Description', '')}".strip()

    @property
    def encoded(self) -> str:
        return base64.b64encode(self.png).decode()

    @property
    def width(self) -> int:
        return Image.open(io.BytesIO(self.png)).width


def printed_gaps(datasets: Iterable[xr.Dataset]) -> list[str]:
    """How far the paper's values lie from ours for the model as it is stated: a sentence for each γ."""
    frames = [sweep_frame(dataset) for dataset in datasets if STATED in readings(dataset)]
    if not frames:
        return []
    rows = pd.concat(frames).query("paper_gamma == gamma").dropna(subset="s_paper_gap")
    rows = rows.sort_values("time").drop_duplicates(["N", "nu2", "gamma", "T_left"], keep="last")
    sentences = []
    for gamma, gaps in rows.groupby("gamma")["s_paper_gap"]:
        if len(gaps) > 1 and gaps.min() > 0:
            gap = f"the paper's {len(gaps)} printed values of s_N lie {gaps.min():.3f} to {gaps.max():.3f} above ours"
        else:
            each = ", ".join(f"{abs(value):.3f} {'above' if value > 0 else 'below'}" for value in gaps)
            gap = f"the paper's printed s_N lies {each} ours"
        sentences.append(f"At γ = {gamma:g}, {gap}.")
    return sentences


def _weak_contact(datasets: Iterable[xr.Dataset]) -> dict[str, Any] | None:
    """The shortest of the paper's chains with weak baths, and the exact temperature of its first site."""
    found = []
    for dataset in datasets:
        for index, row in enumerate(scalars(dataset).to_dict("records")):
            if reading(row) == STATED and row["gamma"] == _WEAK_COUPLING:
                found.append(row | {"first_site": dataset["temperature_continuous"].values[index, 0]})
    return min(found, key=lambda row: row["N"], default=None)


def _heading(dataset: xr.Dataset) -> str:
    """A sweep in words: what varies, and what does not."""
    frame = scalars(dataset)
    if readings(dataset) == {STATED} and (frame["nu2"] > 0).nunique() == 1:
        return "Table 2: the pinned chain" if frame["nu2"].any() else "Table 1: the unpinned chain"
    varied = [symbol for key, symbol in SYMBOLS.items() if key != "dt" and frame[key].nunique() > 1]
    if frame["bath_gamma"].equals(frame["gamma"]):
        varied = [symbol for symbol in varied if symbol != SYMBOLS["bath_gamma"]]
    shared = ", ".join(shared_words(dataset, along=()))
    what = f"A sweep over {', '.join(varied)}" if varied else "Several chains" if len(frame) > 1 else "One chain"
    return f"{what}: {shared}" if shared else what


def _verdicts_by_statement(claims: Sequence[Claim]) -> dict[str, dict[Basis, list[Claim]]]:
    groups = defaultdict(list)
    for claim in claims:
        text, _, _ = claim.statement.text.partition(" for h = ")
        groups[text].append(claim)
    return {text: by_basis(group) for text, group in groups.items()}


def _with_subscripts(text: str) -> Markup:
    text = re.sub(r"^([\d.]+,) ", "\\1\xa0", text.replace("± ", "±\xa0"))  # Neither may break.
    return Markup(_SUBSCRIPT.sub(r"\1<sub>\2</sub>", str(escape(text))))


def report_page(
    datasets: Mapping[str, xr.Dataset],
    tabulated: Sequence[str],
    claims: Sequence[Claim],
    pictures: Mapping[str, Picture],
    summaries: Mapping[str, xr.Dataset],
) -> str:
    """`summaries` holds the points of each dataset's summary."""
    sweeps = {name: own_points(datasets[name]) for name in tabulated}
    sections: dict[str | None, list[dict[str, Any]]] = {STATED: [], STRONG_BATHS: [], None: []}
    for name, dataset in sweeps.items():
        its_reading, *others = readings(dataset)
        section = {"name": name, "heading": _heading(dataset), "tables": sweep_tables(dataset)}
        sections[None if others else its_reading].append(section)
    elsewhere = {section["name"] for section in sections[STRONG_BATHS]}
    main = answer.main_figure(datasets, pictures)
    of_paper = [section["name"] for section in sections[STATED]]
    first, *_ = datasets
    leading = "current" if is_for_the_current(scalars(datasets[main])) else ""
    papers_table = first in of_paper and not leading and answer.papers_table([sweeps[name] for name in of_paper])
    if papers_table:
        main_table = papers_table
    elif main in tabulated and datasets[main].attrs["kind"] != "sweep" and not pictures[main].main_result:
        main_table = sweep_tables(sweeps[main])[0]  # A study's own table is short already.
    else:
        main_table = answer.summary_table(summaries[main], pictures[main].main_result or leading)
    frames = [scalars(dataset) for dataset in datasets.values()]
    between_baths = [frame[(frame["ends"] != "periodic") & (frame["bath_gamma"] > 0)] for frame in frames]
    in_paper = [each for frame in between_baths for each in covered(frame)]
    ends = {each for frame in frames for each in frame["ends"]}
    environment = jinja2.Environment(loader=jinja2.PackageLoader("noisychain.report", ""), autoescape=True)
    environment.filters |= {"subscripts": _with_subscripts, "verdict_counts": verdict_counts}
    return environment.get_template("page.html").render(
        has_paper_chains=any(in_paper),
        has_baths=bool(in_paper),
        has_rings="periodic" in ends,
        has_other_chains=not all(in_paper),
        what_was_run=answer.what_was_run(datasets),
        main_table=main_table,
        main_names=of_paper if papers_table else [main],
        main_figure=main,
        flags=answer.flagged(summaries),
        paper_sweeps=sections[STATED],
        strong_baths=sections[STRONG_BATHS],
        other_sweeps=sections[None],
        gaps=printed_gaps(sweeps.values()),
        contact=_weak_contact(sweeps.values()) if sections[STATED] else None,
        bases=BASES,
        claims=by_basis(claims),
        claims_tables=claims_tables(claims),
        statements=_verdicts_by_statement(claims),
        pictures=pictures,
        figures=[name for name in pictures if name not in (*elsewhere, main)],
        provenance=next(iter(datasets.values())).attrs,
    )
