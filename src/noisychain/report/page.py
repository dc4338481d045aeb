"""The whole run on one self-contained web page."""

import base64
from collections import Counter
from collections.abc import Mapping, Sequence

import jinja2
import xarray as xr

from noisychain.report.tables import sweep_frame, sweep_table
from noisychain.report.verdicts import Claim, claims_table


def report_page(
    datasets: Mapping[str, xr.Dataset], claims: Sequence[Claim], figures: Mapping[str, tuple[bytes, str]]
) -> str:
    """`figures` holds a PNG and a caption under each name."""
    environment = jinja2.Environment(loader=jinja2.PackageLoader("noisychain.report", ""), autoescape=True)
    sweeps = {name: dataset for name, dataset in datasets.items() if dataset.attrs["kind"] == "sweep"}
    return environment.get_template("page.html").render(
        tables=[sweep_table(name, sweep_frame(dataset)) for name, dataset in sweeps.items()],
        claims=claims_table(claims),
        verdicts=Counter(claim.verdict for claim in claims),
        figures=[(name, base64.b64encode(png).decode(), caption) for name, (png, caption) in figures.items()],
        provenance=next(iter(datasets.values())).attrs,
    )
