"""One of the paper's chains, with its time step and the keys that say what to measure."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, field_serializer, field_validator, model_validator

from noisychain.basics.array_types import Array
from noisychain.basics.validation import Count, Frozen, Real, one_or_many
from noisychain.experiments.estimators import EstimatorChoice, EstimatorKey
from noisychain.experiments.interface import Point
from noisychain.experiments.released.steps import paper_step
from noisychain.model import lattice
from noisychain.model.chain import Chain
from noisychain.solvers.limits import check_reach, within_reach
from noisychain.theory.generating import check_field
from noisychain.theory.profiles import TiltField

MAX_MIXTURE_SITES = 512  # Its memory goes as sites², and its time in one dimension as sites⁴.
_WIDEST_WORTH_A_CLOSURE = 4096  # Sites across. Each plane wave takes a solution of its own.
_FIELD_CHECKS = 4097
MAX_MARTINGALE_N = 1600  # Finding the slow modes takes about 1300·N² bytes.


class LinearFunction(Frozen):
    """f = Σ a_i q_i + Σ b_i p_i, as `{q: {i: a_i}, p: {i: b_i}}` with sites counted from 1."""

    q: dict[Count, Real] = {}
    p: dict[Count, Real] = {}

    def __hash__(self) -> int:
        return hash((frozenset(self.q.items()), frozenset(self.p.items())))

    @field_serializer("q", "p")
    def _in_site_order(self, terms: dict[int, float]) -> dict[str, float]:
        return {str(site): terms[site] for site in sorted(terms)}

    @model_validator(mode="after")
    def _not_zero(self) -> Self:
        if not any([*self.q.values(), *self.p.values()]):
            raise ValueError("needs a coefficient other than 0, as in {p: {2: 1.0}}")
        return self

    def __str__(self) -> str:
        terms = []
        for letter, coefficients in (("q", self.q), ("p", self.p)):
            for site, coefficient in sorted(coefficients.items()):
                size = "" if abs(coefficient) == 1 else f"{abs(coefficient):g} "
                terms.append(f"{'−' if coefficient < 0 else '+'} {size}{letter}{site}")
        return " ".join(terms).removeprefix("+ ")

    def coefficients(self, chain: Chain) -> Array:
        """f as a vector over (q, p), scaled to a largest entry of 1. Above one dimension it acts on one row."""
        vector = np.zeros((2, chain.N, chain.cross_section))
        for part, terms in zip(vector, (self.q, self.p), strict=True):
            for site, coefficient in terms.items():
                part[site - 1, 0] = coefficient
        return np.asarray(vector.ravel() / np.abs(vector).max())


def martingale_applies(chain: Chain) -> bool:
    return not chain.is_gaussian and chain.dim == 1 and chain.N <= MAX_MARTINGALE_N


def closure_pays(chain: Chain) -> bool:
    return not chain.is_gaussian and within_reach(chain) and chain.cross_section <= _WIDEST_WORTH_A_CLOSURE


class PaperKeys(EstimatorKey):
    cells: Annotated[Count, Field(le=64)] = 1
    """Equal stretches of the chain between which the energy covariance is measured. Divides N; at most 64."""
    functions: Annotated[list[LinearFunction], one_or_many(LinearFunction)] = []
    """Linear functions of q and p whose kurtosis is measured: {q: {6: -1, 7: 1}, p: {7: 1}} is q₇ − q₆ + p₇."""
    fields: Annotated[list[TiltField], Field(max_length=32), one_or_many(TiltField)] = []
    """Fields h(x) whose generating function is measured. Each is a number, a shape, or a list of values."""


class PaperPoint(Point):
    fields: tuple[TiltField, ...] = Field((), exclude_if=lambda fields: not fields)  # Older names lack it.
    estimator: EstimatorChoice = "auto"
    cells: Count = 1
    functions: tuple[LinearFunction, ...] = ()

    @staticmethod
    def step_for(chain: Chain) -> float:
        return paper_step(chain)

    @field_validator("estimator")
    @classmethod
    def _resolve_estimator(cls, choice: str, known: Any) -> str:
        chain = known.data.get("chain")
        if chain is None:
            return choice
        has_fields = bool(known.data.get("fields"))
        if has_fields and not chain.is_gaussian and choice not in ("auto", "mixture"):
            raise ValueError("must be mixture or auto for a flip chain with fields")
        if choice == "auto" and has_fields and not chain.is_gaussian:
            return "mixture"
        if choice == "auto":
            return "closure" if closure_pays(chain) else "direct"
        if choice == "martingale" and not martingale_applies(chain):
            raise ValueError(f"needs the flip model with gamma > 0, dim 1 and N up to {MAX_MARTINGALE_N}")
        if choice in ("closure", "mixture") and chain.is_gaussian:
            raise ValueError("needs the flip model with gamma > 0")
        if choice == "closure":
            check_reach(chain)
        return choice

    @model_validator(mode="after")
    def _check(self) -> Self:
        lattice.check_time_step(self.chain, self.dt)
        if self.chain.N % self.cells:
            raise ValueError(f"cells ({self.cells}) must divide N ({self.chain.N})")
        if (self.fields or self.estimator == "mixture") and self.chain.sites > MAX_MIXTURE_SITES:
            raise ValueError(
                f"fields and the mixture are limited to {MAX_MIXTURE_SITES} sites, not {self.chain.sites:,}"
            )
        for field in self.fields:
            check_field(field(np.linspace(0, 1, _FIELD_CHECKS)), self.chain.T_left, self.chain.T_right)
            check_field(field.averaged(self.chain.N), self.chain.T_left, self.chain.T_right)
        last_site = max((site for function in self.functions for site in (*function.q, *function.p)), default=0)
        if last_site > self.chain.N:
            raise ValueError(f"functions use site {last_site}, but N is {self.chain.N}")
        return self

    @property
    def field_values(self) -> Array:
        """h by field and layer."""
        return np.array([field.averaged(self.chain.N) for field in self.fields])

    @property
    def function_vectors(self) -> list[Array]:
        return [function.coefficients(self.chain) for function in self.functions]

    @property
    def parameters(self) -> dict[str, Any]:
        return super().parameters | {"estimator": self.estimator}
