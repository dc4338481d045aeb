"""The claims as a table, and their verdicts counted by what they rest on."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from noisychain.basics.naming import with_error
from noisychain.report.text_tables import Table
from noisychain.report.verdicts import AGAINST, RULE, Basis, Claim

BASES: dict[Basis, str] = {
    "simulation": "sampled values, fitted where a limit is wanted",
    "exact": "values solved without sampling, and extrapolated to N → ∞",
    "closure": "a deterministic approximation to s_N, which lacks a term of order 1/N",
}
_VERDICTS = ("agrees", "evidence for", "inconclusive", "evidence against", "disagrees")
_COLUMNS = """
    claim setting relation prediction prediction_error measured error resolution verdict method reason
    basis error_meaning
""".split()  # noqa: SIM905


def _method(claim: Claim) -> str:
    parts = [claim.method]
    if claim.check:
        parts.append(claim.check.text)
    if claim.basis == "simulation" and not math.isnan(claim.errors_from_rival):
        parts.append(f"local equilibrium, {claim.statement.rival:.4g}, is {claim.errors_from_rival:.1f} errors away")
    return "; ".join(parts)


def _record(claim: Claim) -> dict[str, Any]:
    record = claim.statement._asdict() | vars(claim)
    record |= {"claim": claim.statement.text, "measured": claim.value, "method": _method(claim)}
    record |= {"verdict": claim.verdict, "reason": claim.reason}
    return record | {"prediction_error": 0}  # Every prediction is a formula.


def claims_frame(claims: Sequence[Claim]) -> pd.DataFrame:
    return pd.DataFrame([_record(claim) for claim in claims], columns=_COLUMNS)


def _method_and_error(claim: Claim) -> str:
    sentences = [_method(claim)]
    if claim.error_meaning:
        sentences.append(f"The ± is {claim.error_meaning}")
    if not math.isnan(claim.allowance):
        sentences.append(
            f"Apart, the fit's standard error is {claim.standard_error:.2g} and the allowance {claim.allowance:.2g}"
        )
    return ". ".join(sentences) + "."


def _row(claim: Claim) -> list[str]:
    statement = claim.statement
    return [
        statement.text,
        claim.setting,
        f"{statement.relation} {statement.prediction:.5g}".removeprefix("= "),
        with_error(claim.value, claim.error),
        f"{statement.resolution:.2g}" if statement.relation == "=" else "",
        f"{claim.verdict}: {claim.reason}" if claim.reason else claim.verdict,
        _method_and_error(claim),
    ]


def by_basis(claims: Sequence[Claim]) -> dict[Basis, list[Claim]]:
    groups = {basis: [claim for claim in claims if claim.basis == basis] for basis in BASES}
    return {basis: group for basis, group in groups.items() if group}


def claims_tables(claims: Sequence[Claim]) -> list[Table]:
    headers = ["claim", "setting", "prediction", "value", "resolution", "verdict", "method"]
    shares = (0.245, 0.2, 0.13, 0.14, 0.125, 0.16)
    tables = []
    for basis, group in by_basis(claims).items():
        title = f"Claims with the basis {basis}: {BASES[basis]}"
        notes = [RULE, *dict.fromkeys(claim.note for claim in group if claim.note)]
        tables.append(Table(title, headers, [_row(claim) for claim in group], notes, column_shares=shares))
    return tables or [Table("Claims", headers[:1], [["These sweeps test no claim."]])]


def verdict_counts(claims: Iterable[Claim]) -> dict[str, int]:
    counts = Counter(claim.verdict for claim in claims)
    return {verdict: counts[verdict] for verdict in _VERDICTS if counts[verdict]}


def verdict_lines(claims: Sequence[Claim]) -> list[str]:
    """The counts of the verdicts, and each one against a claim, for the terminal."""
    lines = ["Verdicts, by what they rest on:"] if claims else []
    for basis, group in by_basis(claims).items():
        counts = ", ".join(f"{verdict} {count}" for verdict, count in verdict_counts(group).items())
        lines.append(f"  {basis + ':':11} {counts}")
    for claim in claims:
        if claim.verdict in AGAINST:
            lines.append(f"  {claim.verdict}: {claim.statement.text}; {claim.setting}")
    return lines
