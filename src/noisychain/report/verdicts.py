"""A claim of the paper beside a measurement, and the rule that judges it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from noisychain.report.text_tables import Table, with_error

if TYPE_CHECKING:
    import pandas as pd

AGREES_WITHIN = 3.0  # Standard errors.
DECISIVE = 4.0
_AS_EVIDENCE = {"agrees": "evidence for", "disagrees": "evidence against"}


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
    prediction_error: float = 0.0
    sizes: str = ""
    obstacle: str = ""
    """Why the measurement cannot judge the claim, if it cannot."""
    is_open: bool = False
    """The paper only conjectures this, or says nothing on it."""

    def _judgement(self) -> tuple[str, str]:
        error = math.hypot(self.error, self.prediction_error)
        if self.obstacle or not error > 0:
            return "inconclusive", self.obstacle or "no error bar"
        excess = (self.measured - self.prediction) / error
        if self.relation == ">":
            if abs(excess) > DECISIVE:
                return ("agrees" if excess > 0 else "disagrees"), ""
            return "inconclusive", "the difference is not resolved"
        if abs(excess) > DECISIVE:
            return "disagrees", ""
        if abs(excess) > AGREES_WITHIN:
            return "inconclusive", f"{abs(excess):.1f} errors away"
        if not DECISIVE * error <= self.resolution:
            return "inconclusive", "the error is too large for the resolution"
        return "agrees", ""

    @property
    def verdict(self) -> str:
        verdict, _ = self._judgement()
        return _AS_EVIDENCE.get(verdict, verdict) if self.is_open else verdict

    @property
    def reason(self) -> str:
        """Why the verdict is inconclusive."""
        return self._judgement()[1]


def claims_frame(claims: Sequence[Claim]) -> pd.DataFrame:
    import pandas as pd

    columns = ["claim", "setting", "relation", "prediction", "prediction_error", "measured", "error", "resolution"]
    columns += ["verdict", "method", "reason"]
    return pd.DataFrame([[getattr(claim, column) for column in columns] for claim in claims], columns=columns)


def claims_table(claims: Sequence[Claim]) -> Table:
    def prediction(claim: Claim) -> str:
        error = f" ± {claim.prediction_error:g}" if claim.prediction_error else ""
        return f"{claim.relation} {claim.prediction:.4g}{error}".removeprefix("= ")

    rows = []
    for claim in claims:
        measured = with_error(claim.measured, claim.error)
        resolution = f"{claim.resolution:.2g}" if claim.relation == "=" else ""
        method = f"{claim.reason}; {claim.method}" if claim.reason not in ("", claim.method) else claim.method
        rows.append([claim.claim, claim.setting, prediction(claim), measured, resolution, claim.verdict, method])
    rule = (
        f"disagrees: more than {DECISIVE:g} standard errors from the prediction. agrees: within {AGREES_WITHIN:g}, "
        f"with {DECISIVE:g} errors less than the resolution. inconclusive: anything else, for the reason given. "
        "A conjecture or an open case gets evidence for or against, and no verdict on the paper."
    )
    headers = ["claim", "setting", "prediction", "measured", "resolution", "verdict", "method"]
    return Table("claims", headers, rows, [rule], latex_columns="p{4.8cm}p{4.2cm}rrrlp{6cm}")
