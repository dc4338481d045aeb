"""The whole run on one self-contained web page: what was found first, and what supports it after."""

import base64
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import jinja2
import xarray as xr

from noisychain.report.paper import STATED, STRONG_BATHS, reading
from noisychain.report.series import covered, readings, scalars
from noisychain.report.tables import sweep_frame, sweep_table
from noisychain.report.verdicts import Claim, claims_table

_WEAK_COUPLING = 0.1  # The γ of the rows that differ from the printed ones.


def _weak_contact(datasets: Iterable[xr.Dataset]) -> dict[str, Any] | None:
    """The shortest of the paper's chains with weak baths, and the temperature of its first site."""
    found = []
    for dataset in datasets:
        for index, row in enumerate(scalars(dataset).to_dict("records")):
            if reading(row) == STATED and row["gamma"] == _WEAK_COUPLING:
                found.append(row | {"first_site": dataset["temperature_exact"].values[index, 0]})
    return min(found, key=lambda row: row["N"], default=None)


def _verdicts_by_statement(claims: Sequence[Claim]) -> dict[str, Counter[str]]:
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    for claim in claims:
        statement, _, _ = claim.claim.partition(" for h = ")
        counts[statement][claim.verdict] += 1
    return counts


def report_page(
    datasets: Mapping[str, xr.Dataset], claims: Sequence[Claim], figures: Mapping[str, tuple[bytes, str]]
) -> str:
    """`figures` holds a PNG and a caption under each name."""
    pictures = {
        name: {"png": base64.b64encode(png).decode(), "caption": caption} for name, (png, caption) in figures.items()
    }
    sweeps = {name: dataset for name, dataset in datasets.items() if dataset.attrs["kind"] == "sweep"}
    paper_tables = []
    strong_baths = []
    other_tables = []
    for name, dataset in sweeps.items():
        table = sweep_table(name, sweep_frame(dataset))
        if readings(dataset) == {STRONG_BATHS}:
            strong_baths.append((table, pictures.pop(name, None)))
        elif readings(dataset) == {STATED}:
            paper_tables.append(table)
        else:
            other_tables.append(table)
    in_paper = [each for dataset in datasets.values() for each in covered(scalars(dataset))]
    environment = jinja2.Environment(loader=jinja2.PackageLoader("noisychain.report", ""), autoescape=True)
    return environment.get_template("page.html").render(
        has_paper_chains=any(in_paper),
        has_other_chains=not all(in_paper),
        paper_tables=paper_tables,
        contact=_weak_contact(sweeps.values()) if paper_tables else None,
        strong_baths=strong_baths,
        claims=claims_table(claims),
        verdicts=Counter(claim.verdict for claim in claims),
        statements=_verdicts_by_statement(claims),
        figures=pictures,
        other_tables=other_tables,
        provenance=next(iter(datasets.values())).attrs,
    )
