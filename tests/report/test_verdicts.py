from dataclasses import replace

import numpy as np
import pytest

from noisychain.report.verdicts import Claim, SolverCheck, Statement, counted_once


def claim_of(value, error, **options):
    of_statement = {key: options.pop(key) for key in Statement._fields if key in options}
    return Claim(Statement("", 1, 0.1, **of_statement), "", "simulation", value, error, "", "", **options)


@pytest.mark.parametrize(
    ("measured", "error", "options", "verdict"),
    [
        (1.02, 0.01, {}, "agrees"),
        (1.035, 0.01, {}, "inconclusive"),
        (1.05, 0.01, {}, "disagrees"),
        (1.0, 0.1, {}, "inconclusive"),
        (2.0, 0.01, {"flags": {"too_short"}}, "inconclusive"),
        (1.05, 0.01, {"is_open": True}, "evidence against"),
        (np.nan, np.nan, {}, "inconclusive"),
        (1.05, 0.01, {"relation": ">"}, "agrees"),
        (1.0, 0.01, {"relation": ">"}, "inconclusive"),
        (0.95, 0.01, {"relation": ">"}, "disagrees"),
        (1.0, 0.01, {"fit_chance": 0.0025}, "inconclusive"),  # χ² = 16.4 with 4 degrees of freedom.
        (0.96, 0.02, {"rival": 0.9}, "inconclusive"),
        (1.0, 0.02, {"rival": 0.9}, "agrees"),
        (1.05, 0.01, {"leeway": 0.1}, "inconclusive"),
        (1.15, 0.01, {"leeway": 0.1}, "disagrees"),
        (1.0, 0.01, {"check": SolverCheck(2, 0.01, "")}, "agrees"),
        (1.0, 0.01, {"check": SolverCheck(6, 0.01, "")}, "inconclusive"),
        (1.0, 0.01, {"check": SolverCheck(2, 0.05, "")}, "inconclusive"),
        (1.0, 0.01, {"check": SolverCheck(np.nan, np.nan, "")}, "inconclusive"),
    ],
)
def test_verdicts(measured, error, options, verdict):
    assert claim_of(measured, error, **options).verdict == verdict


def test_repeats_count_once_and_hide_no_failed_check():
    passed = claim_of(1, 0.01, check=SolverCheck(1, 0.01, ""))
    failed = claim_of(1, 0.01, check=SolverCheck(6, 0.01, ""))
    others = [replace(passed, basis="exact"), replace(passed, computation=("another chain",))]
    no_estimate = claim_of(np.nan, np.nan, computation=("one size",))
    assert counted_once([passed, passed, *others, no_estimate]) == [passed, *others]
    assert counted_once([passed, failed]) == [failed]
    assert counted_once([no_estimate]) == [no_estimate]


def test_a_repeat_hides_no_disagreement():
    assert [claim.verdict for claim in counted_once([claim_of(1, 0.01), claim_of(2, 0.02)])] == ["disagrees"]
