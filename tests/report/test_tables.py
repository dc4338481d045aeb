"""Tables, as CSV, Markdown and LaTeX."""

import re
import shutil
import subprocess

import numpy as np
import pytest

from noisychain.basics.naming import with_error
from noisychain.report.latex import as_latex, latex_text
from noisychain.report.text_tables import Table
from noisychain.theory.printed import printed_value


def test_table_holds_our_value_beside_the_papers(finished):
    (row,) = finished.table("table1").itertuples()
    assert (row.model, row.N, row.nu2, row.gamma, row.T_left, row.T_right) == ("flip", 100, 0, 0.1, 8, 1)
    assert (row.s_paper, row.s_paper_err) == (1.40, 0.01)
    assert (row.s_local_eq, row.s_inf) == pytest.approx((1.2016, 1.4033), abs=1e-4)
    assert row.s_N_err <= 0.01
    assert abs(row.s_N - 1.262) < 4 * np.hypot(row.s_N_err, 0.002)
    assert abs(row.current - row.current_bias - 0.16288376) < 4 * row.current_err
    assert finished.table("ragged")["flags"].fillna("").tolist() == ["", "", "", "", "too short"]


def test_printed_values_are_bare_and_ours_stand_beside_the_direct_estimate(finished):
    (row,) = finished.table("table1").itertuples()
    ours = with_error(row.s_N_corrected, row.s_N_corrected_err)
    lines = (finished.results / "tables" / "table1.md").read_text().splitlines()
    fluctuations, printed, conduction = (re.split(r" *\| *", line)[2:-1] for line in lines if line.startswith("| 100"))
    assert fluctuations[:3] == [
        ours,
        f"{row.s_N_closure_continuous:.5f}",
        with_error(row.s_N_direct, row.s_N_direct_err),
    ]
    assert printed == [ours, f"{row.s_inf - row.s_N_corrected:.3f}", "1.40", "0.01", f"{1.4 - row.s_N_corrected:+.3f}"]
    assert row.conductivity_corrected == pytest.approx(100 * row.current_corrected / 7)
    assert conduction[1] == with_error(row.conductivity_corrected, row.conductivity_corrected_err)


def test_printed_values_go_only_with_the_papers_rows():
    row = {"model": "flip", "N": 200, "nu2": 0.25, "gamma": 0.1, "bath_gamma": 0.1, "T_left": 8, "T_right": 1, "dim": 1}
    assert printed_value(row) == printed_value(row | {"gamma": 0.2, "bath_gamma": 1}) == (1.38, 0.01, 0.1)
    for change in ({"model": "self_consistent"}, {"bath_gamma": 0.5}, {"dim": 2}, {"T_right": 2}):
        assert np.isnan(printed_value(row | change)[0])


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_compiles_alone_and_as_input(finished, tmp_path):
    for path in finished.results.glob("tables/*.tex"):
        shutil.copy(path, tmp_path)
    (tmp_path / "odd.tex").write_text(
        as_latex("odd", [Table("a_b & 100% \\x", ["#", "$"], [["[{^~", "<|>²²"]] * 2000)])
    )
    inputs = "".join(rf"\input{{{path.name}}}" for path in tmp_path.iterdir())
    (tmp_path / "paper.tex").write_text(rf"\documentclass{{article}}\begin{{document}}{inputs}\end{{document}}")
    for path in list(tmp_path.iterdir()):
        run = subprocess.run(["pdflatex", "-halt-on-error", path.name], cwd=tmp_path, capture_output=True, input=b"")
        assert run.returncode == 0, run.stdout[-1000:]
        assert b"Float too large" not in run.stdout, path.name
        assert b"Overfull" not in run.stdout, path.name


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("|s_∞ − s_N| of H", r"$|s_\infty$ $-$ $s_N |$ of $H$"),
        ("-3.0e-05 ± 0.1", r"$-3.0{\times}10^{-5}$ $\pm$ 0.1"),
        ("(3.0 ± 0.1)e-09", r"(3.0 $\pm$ 0.1$){\times}10^{-9}$"),
        ("file my_s_N.txt, 2-D", r"file my\_s\_N.txt, 2-D"),
    ],
)
def test_symbols_become_mathematics_and_file_names_stay_text(text, latex):
    assert latex_text(text) == latex


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (1.26184, 0.00213, "1.2618 ± 0.0021"),
        (0.02467, 0.0000999, "0.02467 ± 0.00010"),
        (450.3, 12, "450 ± 12"),
        (107.09, 163, "110 ± 160"),
        (-0.00001, 0.012, "0.000 ± 0.012"),
        (3e12, 2e9, "(3.0000 ± 0.0020)e+12"),
        (-1.23456e-7, 9.97e-10, "(-1.235 ± 0.010)e-07"),
        (2e-12, 3.14e-9, "(0.0 ± 3.1)e-09"),
        (np.nan, 1, ""),
    ],
)
def test_values_are_rounded_to_their_errors(value, error, text):
    assert with_error(value, error) == text
