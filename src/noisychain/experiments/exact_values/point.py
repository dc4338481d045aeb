"""A chain that the exact solver can do."""

from typing import Any, Self

from pydantic import Field, model_validator

from noisychain.experiments.estimators import EXACT
from noisychain.experiments.interface import PointWithMasses
from noisychain.solvers.limits import OutOfReachError, check_reach


class ExactPoint(PointWithMasses):
    dt: float = Field(0.0, exclude=True)

    @model_validator(mode="after")
    def _check(self) -> Self:
        try:
            check_reach(self.chain)
        except OutOfReachError as error:
            raise ValueError(f"estimator exact cannot do N = {self.chain.N}: {error}") from None
        return self

    @property
    def parameters(self) -> dict[str, Any]:
        return super().parameters | {"estimator": EXACT}
