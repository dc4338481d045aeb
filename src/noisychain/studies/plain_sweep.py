"""The figure that a sweep gets without being asked. It makes no claims."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from noisychain.report.verdicts import Claim
from noisychain.studies.fluctuations import Fluctuations
from noisychain.studies.profiles import Profiles

if TYPE_CHECKING:
    import xarray as xr


class _WithoutClaims:
    @staticmethod
    def claims(dataset: xr.Dataset) -> Iterator[Claim]:
        yield from ()


class PlainSweep(_WithoutClaims, Profiles):
    pass


class StrongBathSweep(_WithoutClaims, Fluctuations):
    """The paper's rows under another reading of its model."""
