"""Which run a point needs."""

from noisychain.basics.array_types import Arrays
from noisychain.runs.base import Run
from noisychain.runs.general import GeneralRun
from noisychain.runs.mixture import MixtureRun
from noisychain.runs.stationary import StationaryRun
from noisychain.subjects.general_point import GeneralPoint
from noisychain.subjects.point import Point


def run_for(point: Point | GeneralPoint, seed: int, groundwork: Arrays) -> Run:
    if isinstance(point, GeneralPoint):
        return GeneralRun(point, seed, groundwork)
    kind = MixtureRun if point.estimator == "mixture" else StationaryRun
    return kind(point, seed, groundwork)
