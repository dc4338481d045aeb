"""The figure of a sweep whose experiment has no temperature profile."""

from noisychain.basics.array_types import Dataset, Figure
from noisychain.experiments.registry import RESULTS
from noisychain.report import plotting
from noisychain.report.axis import Axis
from noisychain.report.series import measured
from noisychain.studies.base import StationaryStudy
from noisychain.studies.symbols import explain_symbols


class MainResults(StationaryStudy):
    title = "Results"
    caption = "The main results."
    takes_any_chain = True

    @staticmethod
    def figure(dataset: Dataset) -> Figure:
        axis = Axis.of(dataset)
        names = [name for name in RESULTS if name in dataset]
        figure, all_axes = plotting.panels(len(names))
        for axes, name in zip(all_axes, names, strict=True):
            for label, points, style in plotting.styled_series(dataset, axis.keys):
                plotting.error_bars(axes, axis.positions(points, label), measured(points, name), style, label)
            axes.set_ylabel(dataset[name].attrs["long_name"])
            axis.label(axes, dataset)
            explain_symbols(figure, dataset, name)
        return plotting.with_title_and_legend(figure, dataset, axis.keys)
