"""A claim of the paper beside a measurement, and the rule that judges it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from noisychain.report.text_tables import Table, with_error

if TYPE_CHECKING:
    import pandas as pd

AGREES_WITHIN = 3.0  # Standard errors.
DECISIVE = 4.0


@dataclass(frozen=True)
class Claim:
    claim: str
    setting: str
    prediction: float
    measured: float
    error: float
    resolution: float
    """The smallest departure from the prediction that the measurement must be able to see."""
    method: str
    relation: str = "="
    trusted: bool = True
    prediction_error: float = 0.0

    @property
    def verdict(self) -> str:
        error = (self.error**2 + self.prediction_error**2) ** 0.5
        if not (self.trusted and error > 0):
            return "inconclusive"
        excess = (self.measured - self.prediction) / error
        if self.relation == ">":
            if abs(excess) > DECISIVE:
                return "agrees" if excess > 0 else "disagrees"
            return "inconclusive"
        if abs(excess) > DECISIVE:
            return "disagrees"
        return "agrees" if abs(excess) <= AGREES_WITHIN and DECISIVE * error <= self.resolution else "inconclusive"


def claims_frame(claims: Sequence[Claim]) -> pd.DataFrame:
    import pandas as pd

    columns = ["claim", "setting", "relation", "prediction", "prediction_error", "measured", "error", "resolution"]
    columns += ["verdict", "method"]
    return pd.DataFrame([[getattr(claim, column) for column in columns] for claim in claims], columns=columns)


def claims_table(claims: Sequence[Claim]) -> Table:
    def prediction(claim: Claim) -> str:
        error = f" ± {claim.prediction_error:g}" if claim.prediction_error else ""
        return f"{claim.relation} {claim.prediction:.4g}{error}".removeprefix("= ")

    rows = [[c.claim, c.setting, prediction(c), with_error(c.measured, c.error), c.verdict, c.method] for c in claims]
    rule = (
        f"disagrees: more than {DECISIVE:g} standard errors from the prediction. agrees: within {AGREES_WITHIN:g}, "
        "with errors small enough to rule out the alternative (the CSV's resolution). inconclusive: anything else."
    )
    headers = ["claim", "setting", "prediction", "measured", "verdict", "method"]
    return Table("claims", headers, rows, [rule], latex_columns="p{6cm}p{5.5cm}rrlp{5cm}")
