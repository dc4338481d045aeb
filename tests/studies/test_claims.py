"""What the studies measure, and how they judge it."""

import re

import pytest

from noisychain import open_sweep


def test_claims_are_judged_from_the_data(finished):
    claims = finished.table("claims").set_index("claim")
    assert not claims.index.str.contains("printed").any()
    assert set(claims.basis) == {"simulation", "exact", "closure"}
    assert claims.verdict["The kurtosis of linear function 0 exceeds 3"] == "agrees"
    assert set(claims.verdict[claims.reason == "too few sizes to extrapolate"]) == {"inconclusive"}
    assert claims.query("basis == 'exact'").verdict["s_N → its local-equilibrium value"] == "agrees"
    assert claims.reason[claims.verdict == "inconclusive"].notna().all()


def test_kurtosis_of_a_linear_function_matches_the_exact_one(finished):
    point = open_sweep("tails", finished.results).sel(N=4, function=0)
    assert point.function_kurtosis_exact.item() == pytest.approx(point.kurtosis_exact.sel(site=2).item())
    assert abs(point.function_kurtosis - point.function_kurtosis_exact) < 4 * point.function_kurtosis_err


def test_cell_covariances_add_up_to_the_variance_of_h(finished):
    cells = open_sweep("cells", finished.results)
    total = cells.energy_covariance.mean(["cell", "cell2"]) / 4.5**2
    assert (abs(total - cells.s_N_direct) < cells.s_N_direct_err / 2).all()


def test_the_terminal_ends_with_the_verdicts_by_basis(finished):
    gap, verdicts = finished.output.split("Claims and figures are in")[1].split("Verdicts")
    assert f"printed s_N lies {finished.table('table1').s_paper_gap.item():.3f} above ours" in gap
    for (basis, verdict), count in finished.table("claims").value_counts(["basis", "verdict"]).items():
        assert re.search(rf"{basis}: .*\b{verdict} {count}\b", verdicts)
