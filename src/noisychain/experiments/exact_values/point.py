"""A chain that the exact solver can do."""

from typing import Any, Self

from pydantic import Field, field_serializer, model_validator

from noisychain.basics.naming import digest
from noisychain.exact.limits import OutOfReachError, check_reach
from noisychain.experiments.estimators import EXACT
from noisychain.experiments.interface import Point
from noisychain.model.chain import Chain


class ExactPoint(Point):
    dt: float = Field(0.0, exclude=True)

    @field_serializer("chain")
    def _named_by_its_masses(self, chain: Chain) -> dict[str, Any]:
        """A file of masses may change under the same name."""
        return chain.model_dump(mode="json") | {"masses": digest(chain.site_masses.tolist())}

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
