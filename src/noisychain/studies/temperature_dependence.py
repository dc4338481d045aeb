"""κ against T by both routes: from a ring's fluctuations, and from long chains between baths."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from noisychain.basics.array_types import Dataset, Figure
from noisychain.basics.naming import with_error
from noisychain.basics.validation import Count, Positive
from noisychain.experiments.jobs import Row
from noisychain.experiments.name_clashes import result_name
from noisychain.experiments.registry import FLAGS
from noisychain.experiments.targets import Target, as_target
from noisychain.model.chain import Chain
from noisychain.report import curves, plotting
from noisychain.report.captions import explain
from noisychain.report.labels import label_text, title_figure
from noisychain.report.series import is_ring, joined_flags, scalars, shared_words, words_along
from noisychain.report.verdicts import spoiling_flags
from noisychain.studies.both_routes import Point, between_baths, ends_that_match, partners
from noisychain.studies.green_kubo import GreenKubo, limit_of

_LIMIT = "conductivity_between_baths"
_LONGEST = "longest_conductivity"
_ANY_ENDS = ("fixed", "free", "fixed-free", "free-fixed")
# Each route's name in the legend, its look, and how far it is drawn to the side, in points.
_ROUTES: dict[str, tuple[str, dict[str, Any], float]] = {
    "conductivity": ("Green–Kubo", {"marker": "o"}, -2),
    _LIMIT: (r"between baths, $N \to \infty$", {"marker": "s"}, 2),
    _LONGEST: ("between baths, longest chain", {"marker": "_", "markersize": 6}, 2),
}


def _ring_of(chain: Chain, sites: int) -> Chain:
    """The ring with a chain's bulk. Raises ValueError if the chain's ends hold it in another state."""
    try:
        ring = chain.replace(ends="periodic", N=sites)
    except ValueError as error:
        raise ValueError(f"this chain makes no ring for the Green–Kubo formula: {error}") from None
    if chain.ends not in ends_that_match(ring):
        raise ValueError(
            "walls put this chain under a pressure that its ring would lack. Give it ends: free, or else list the "
            "chains with their T_left and T_right, and rings with ends: periodic and that pressure"
        )
    return ring


def _between_baths_of(rings: Sequence[Point], points: Sequence[Point]) -> list[list[Point]]:
    """For each ring, its chains between baths in order of their size."""
    ends = ([ring["between_baths_ends"]] if ring.get("between_baths_ends") else _ANY_ENDS for ring in rings)
    return [partners(ring, points, each) for ring, each in zip(rings, ends, strict=True)]


def _rings_and_partners(dataset: Dataset) -> tuple[Dataset, list[Point], list[list[Point]]]:
    """The summary's points of the rings, their records, and the chains between baths of each."""
    points: list[Point] = list(scalars(dataset).to_dict("records"))
    is_shown = [is_ring(point) and point["estimator"] == "green_kubo" for point in points]
    if not any(is_shown):
        raise ValueError("κ by both routes needs rings, with ends periodic and no times")
    rings = [point for point, shown in zip(points, is_shown, strict=True) if shown]
    return curves.results_of(dataset.isel(point=is_shown)), rings, _between_baths_of(rings, points)


def _flags_between_baths(series: Sequence[Point]) -> str:
    """Each names its route, since the report and the captions list flags one by one."""
    flags = sorted(spoiling_flags(*series) - {"too_short"})  # That is for s_N.
    return "; ".join(f"between baths: {FLAGS[flag]}" for flag in flags)


class TemperatureDependence(GreenKubo):
    """κ against T by both routes. Each chain of the grid that has one T is run between baths, and as a ring."""

    kind: Literal["temperature_dependence"]  # type: ignore[assignment]
    ring_N: Annotated[Count, Field(ge=3)] = 256
    """The sites of each ring."""
    relative_delta_T: Annotated[Positive, Field(lt=2)] = 0.2
    """(T_left − T_right)/T of the chains between baths."""

    title = "Conductivity against temperature"
    caption = "The conductivity of long chains."
    main_result = "conductivity"

    def rows(self, chain: Chain, seeds: tuple[int, ...], keys: Mapping[str, Any]) -> list[Row]:
        if chain.is_ring or chain.T_left != chain.T_right:
            if self.model_fields_set & {"ring_N", "relative_delta_T"} and not any(grid.T for grid in self.grid):
                raise ValueError("ring_N and relative_delta_T are for a grid that gives T, and has no periodic ends")
            return [self.row(chain, seeds, keys)]
        driven = self.row(between_baths(chain, self.relative_delta_T * chain.T_left), seeds, keys)
        target = as_target(keys.get("target_error"))
        if isinstance(target.current, str) and not target.conductivity:  # A relative error is the same for both.
            keys = {**keys, "target_error": Target(conductivity=target.current)}
        return [driven, self.row(_ring_of(chain, self.ring_N), seeds, {**keys, "estimator": "auto"})]

    def check(self, rows: Sequence[Row]) -> None:
        if not any(row.point.chain.is_ring for row in rows):
            raise ValueError("a temperature_dependence study needs T in place of T_left and T_right, or rings")
        if any(row.point.chain.is_ring for row in rows) and not all(row.seeds for row in rows):
            raise ValueError("a temperature_dependence study needs simulations, so it does not take estimator exact")
        if not self.grid and self.model_fields_set & {"ring_N", "relative_delta_T"}:
            raise ValueError("ring_N and relative_delta_T are for the study's own grid, and it has none")
        super().check(rows)

    @staticmethod
    def summarised(results: Dataset, dataset: Dataset) -> Dataset:
        """A point for each ring. The chains between baths are in their limit, and in the full dataset."""
        from noisychain.datasets.grid import as_points
        from noisychain.datasets.main_results import free_name

        if not np.any(results.coords.get("ends", "") == "periodic"):
            return results
        results, rings, compared = _rings_and_partners(as_points(dataset))
        limits = list(map(limit_of, rings))
        flags = list(map(joined_flags, zip(results["flags"].values, map(_flags_between_baths, compared), strict=True)))
        attrs = {"basis": "sampled, and extrapolated to long chains"}
        if _LIMIT in results:
            meaning = "For the fit's further terms and for the range of temperatures. It is no standard error"
            described = attrs | {"long_name": "allowance in its error", "description": meaning}
            results[f"{_LIMIT}_allowance"] = "point", [each.result.allowance for each in limits], described
        described = attrs | {"long_name": "fit", "description": "The fit between baths, or why it gave no limit"}
        results[free_name("fit", results)] = "point", np.array([each.text for each in limits], object), described
        return results.assign(flags=results["flags"].copy(data=np.array(flags, object)))

    @staticmethod
    def conclusions(dataset: Dataset) -> list[str]:
        results, rings, _ = _rings_and_partners(dataset)
        shared = shared_words(results, along=())
        lines = []
        for ring in rings:
            label = ", ".join(word for word in words_along(ring, along=()) if word not in shared)
            kappa = with_error(ring["conductivity"], ring["conductivity_err"])
            by_ring = f"Green–Kubo gives κ = {kappa}" if kappa else "Green–Kubo finds no plateau"
            lines.append(f"{label}{': ' * bool(label)}{by_ring}; {limit_of(ring).sentence('', 'between baths κ')}")
        return lines

    @staticmethod
    def figure(dataset: Dataset) -> Figure:
        from matplotlib.transforms import offset_copy

        results, rings, compared = _rings_and_partners(dataset)
        against = dataset.attrs.get("against") or ("T" if len(set(results["T_left"].values)) > 1 else None)
        axis = curves.axis_for(results, against)
        figure, (axes,) = plotting.panels(1)
        title_figure(figure, results, axis.keys)
        routes = _routes(results, rings, compared)
        # Every ring has a place in its series, whichever of its results it lacks.
        series = curves.labelled_series(results.assign(place=results["N"] * 1.0), "place", axis)
        places = curves.on_axis(axes, results, axis, [curve for curve, _ in series])
        for (curve, (_, members)), style in curves.styled(figure, list(zip(places, series, strict=True))):
            for name, (label, look, side) in _ROUTES.items():
                value, error, flags = (
                    np.array([each[points[0]] for points in members.points]) for each in routes[name]
                )
                if (shown := np.isfinite(value)).any():
                    drawn = len(axes.containers)
                    route = curves.Curve("", curve.position[shown], value[shown], error[shown], list(flags[shown]))
                    curves.draw(axes, route, style | look)
                    for artist in (part for each in axes.containers[drawn:] for part in each.get_children()):
                        artist.set_transform(
                            offset_copy(axes.transData, figure, x=side * any(compared), units="points")
                        )
                    plotting.name_line(axes, label, look | plotting.EXACT | {"linestyle": ""})
            if curve.label:
                plotting.name_line(axes, label_text(axes, curve.label), {"color": style["color"]})
        lowest, highest = axes.dataLim.intervaly
        if 0 < 4 * lowest < highest:
            plotting.logarithmic(axes)
        axes.set_ylabel(r"conductivity $\kappa$")
        explain(figure, "All are sampled, and bars are standard errors with allowances.")
        if any(compared):
            explain(figure, "The two routes are drawn a little to either side of their place. Limits are extrapolated.")
            explain(figure, "A dash is κ_N of the longest chain between baths.")
            for line in TemperatureDependence.conclusions(dataset):
                explain(figure, line)
        elif not all(ring["has_plateau"] for ring in rings):
            explain(figure, "A ring without a plateau has no κ.")
        plotting.shared_legend(figure)
        return figure


def _routes(results: Dataset, rings: Sequence[Point], compared: Sequence[Sequence[Point]]) -> dict[str, list[Any]]:
    """For each route, the values, errors and flags by ring."""

    def numbers(points: Sequence[Point], name: str) -> list[list[float]]:
        return [[point.get(result_name(name + suffix, point), np.nan) for point in points] for suffix in ("", "_err")]

    of_baths = list(map(_flags_between_baths, compared))
    of_ring = [joined_flags([text.replace(FLAGS["poor_fit"], "")]) for text in results["flags"].values]
    is_poor = [FLAGS["poor_fit"] in text for text in results["flags"].values]
    of_limit = [joined_flags([text, FLAGS["poor_fit"] * poor]) for text, poor in zip(of_baths, is_poor, strict=True)]
    longest = [series[-1] if series else {} for series in compared]
    return {
        "conductivity": [*numbers(rings, "conductivity"), of_ring],
        _LIMIT: [*numbers(rings, _LIMIT), of_limit],
        _LONGEST: [*numbers(longest, "conductivity_corrected"), of_baths],
    }
