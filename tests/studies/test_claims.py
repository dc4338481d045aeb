"""What the studies measure, and how they judge it."""

import pytest

from noisychain import open_sweep


def test_claims_are_judged_from_the_data(finished):
    claims = finished.table("claims").set_index("claim")
    assert claims.verdict["Table 1: s_N as printed"] == "disagrees"
    assert claims.verdict["The kurtosis of linear function 0 exceeds 3"] == "agrees"
    assert set(claims.verdict[claims.method.str.contains("too few sizes")]) == {"inconclusive"}
    assert claims.verdict["s_N → its local-equilibrium value"] == "agrees"
    assert claims.reason[claims.verdict == "inconclusive"].notna().all()


def test_kurtosis_of_a_linear_function_matches_the_exact_one(finished):
    point = open_sweep("tails", finished.results).sel(N=4, function=0)
    assert point.function_kurtosis_exact.item() == pytest.approx(point.kurtosis_exact.sel(site=2).item())
    assert abs(point.function_kurtosis - point.function_kurtosis_exact) < 4 * point.function_kurtosis_err


def test_cell_covariances_add_up_to_the_variance_of_h(finished):
    cells = open_sweep("cells", finished.results)
    total = cells.energy_covariance.mean(["cell", "cell2"]) / 4.5**2
    assert (abs(total - cells.s_N_direct) < cells.s_N_direct_err / 2).all()
