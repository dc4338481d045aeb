"""Which kind of point a chain needs, and how many blocks its jobs get."""

from collections.abc import Mapping
from typing import Any

from noisychain.chain import Chain
from noisychain.subjects.general_point import GeneralPoint
from noisychain.subjects.general_schedule import general_blocks
from noisychain.subjects.point import Point
from noisychain.subjects.run_length import time_for_error
from noisychain.subjects.schedule import blocks_for_time
from noisychain.subjects.time_step import AUTO

_ONLY_IN_PAPER = {"cells": 1, "functions": (), "fields": ()}  # With the values that ask for nothing.


def point_for(chain: Chain, settings: Mapping[str, Any]) -> Point | GeneralPoint:
    """`settings` holds keys of a `Point`, and may hold a `target_error`. Raises ValueError."""
    if chain.in_paper:
        return Point(chain=chain, **{key: value for key, value in settings.items() if key in Point.model_fields})
    for key, nothing in _ONLY_IN_PAPER.items():
        if (settings.get(key) or nothing) != nothing:
            raise ValueError(f"{key} is not supported with {chain.departures}")
    if settings.get("estimator", AUTO) not in (AUTO, "direct"):
        raise ValueError(f"estimator {settings['estimator']} is not supported with {chain.departures}; use auto")
    length_from: Any = "target_error" if settings.get("target_error") else "time"
    return GeneralPoint(chain=chain, dt=settings.get("dt", AUTO), length_from=length_from)


def planned_blocks(point: Point | GeneralPoint, time: float | None, target_error: float | None, seeds: int) -> int:
    """For either a `time` per seed or a `target_error` over all seeds."""
    if isinstance(point, GeneralPoint):
        return general_blocks(point, time, target_error, seeds)
    if target_error:
        time = time_for_error(point, target_error, seeds)
    assert time is not None
    return blocks_for_time(point, time)
