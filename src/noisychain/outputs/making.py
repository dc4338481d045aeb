"""Make the content of each output. Nothing here writes a file, so any process may do it."""

import threading
from collections.abc import Mapping, Sequence

import pandas as pd
import xarray as xr

from noisychain.datasets.aggregate import Aggregator
from noisychain.datasets.files import zarr_files
from noisychain.datasets.grid import compressed, netcdf_bytes, why_no_grid
from noisychain.datasets.summary import shaped, summary_frame
from noisychain.report.claims import claims_frame, claims_tables
from noisychain.report.latex import as_latex
from noisychain.report.page import Picture, report_page
from noisychain.report.plotting import drawn, encoded, import_matplotlib_without_backend
from noisychain.report.sweep_frame import flag_warnings, own_points, sweep_csv
from noisychain.report.tables import sweep_tables
from noisychain.report.text_tables import Table, as_markdown
from noisychain.report.verdicts import Claim
from noisychain.storage.results_folder import FIGURE_FORMATS
from noisychain.studies.registry import claims_of, kind_of, summary_points_of

_DRAWING = threading.Lock()  # Matplotlib is not thread-safe.


def pooled(aggregator: Aggregator, name: str) -> tuple[xr.Dataset, dict[str, bytes], list[str]]:
    """The dataset, the files of its zarr folder, and its warnings."""
    dataset = aggregator.dataset(name)
    return dataset, zarr_files(dataset), list(flag_warnings(dataset))


def summary(dataset: xr.Dataset) -> list[bytes | str]:
    """The summary as NetCDF and as CSV."""
    points = summary_points_of(dataset)
    # A spreadsheet would take text with such a start for a formula of its own.
    frame = summary_frame(points).replace(r"^([-+=@].*)", r"(\1)", regex=True)
    return [compressed(shaped(points)), frame.to_csv(index=False, float_format="%.10g")]


def grid(dataset: xr.Dataset) -> tuple[bytes, str | None]:
    """The NetCDF file, and why it is flat, if it is."""
    return netcdf_bytes(dataset), why_no_grid(dataset)


def _in_each_format(name: str, frame: pd.DataFrame, tables: Sequence[Table]) -> list[str]:
    return [frame.to_csv(index=False, float_format="%.10g"), as_markdown(tables), as_latex(name, tables)]


def sweep_table(name: str, dataset: xr.Dataset) -> list[str]:
    points = own_points(dataset)
    return _in_each_format(name, sweep_csv(points), sweep_tables(points))


def figure_and_claims(dataset: xr.Dataset) -> tuple[list[bytes], list[Claim]]:
    """The claims come along, because all workers would be idle while the page worked them out."""
    with _DRAWING:
        import_matplotlib_without_backend()
        drawing = drawn(kind_of(dataset).figure, dataset)
        images = [encoded(drawing, extension) for extension in FIGURE_FORMATS]
    return images, claims_of(dataset)


def report(
    datasets: Mapping[str, xr.Dataset], tabulated: Sequence[str], claims: Sequence[Claim], pngs: Mapping[str, bytes]
) -> list[str]:
    """The claims table in each format, and then the page."""
    kinds = {name: kind_of(datasets[name]) for name in pngs}
    pictures = {
        name: Picture(pngs[name], kind.title, kind.caption, kind.main_result, kind.conclusions(datasets[name]))
        for name, kind in kinds.items()
    }
    summaries = {name: summary_points_of(dataset) for name, dataset in datasets.items()}
    tables = _in_each_format("claims", claims_frame(claims), claims_tables(claims))
    return [*tables, report_page(datasets, tabulated, claims, pictures, summaries)]
