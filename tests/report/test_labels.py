"""Formulas and file names in titles and legends."""

import pytest
from matplotlib.mathtext import MathTextParser

from noisychain.report.captions import caption_of
from noisychain.report.labels import label_text
from noisychain.report.plotting import encoded, panels
from noisychain.report.typesetting import as_mathematics


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("D*(1 - exp(-r/sqrt(2*D)))**2", r"D\,(1 - \mathrm{exp}({-}r/\sqrt{2\,D}))^{2}"),
        ("r**2/2*k_1 - (a - b)", r"(r^{2}/2)\,k_{1} - (a - b)"),
        ("lambda*abs(r)**3/(4*pi)", r"{\lambda}\,|r|^{3}/(4\,{\pi})"),
        ("(-r)**2*2 + (r**2)**β", r"({-}r)^{2}\cdot 2 + (r^{2})^{β}"),
        ("frac*my_depth_/1e-9", r"\mathrm{frac}\,\mathrm{my\_depth\_}/(1\times 10^{-9})"),
        ("max(r, -(a + b))", r"\mathrm{max}(r,\,{-}(a + b))"),
    ],
)
def test_a_formula_keeps_its_meaning_as_mathematics(formula, expected):
    assert as_mathematics(formula) == f"${expected}$"
    MathTextParser("path").parse(as_mathematics(formula))


def test_cases_and_long_formulas_move_to_the_caption_and_file_names_stay_text():
    figure, (axes,) = panels(1)
    cases, long = "bond where(r < 0, a, b)", "on-site " + " + ".join(f"q**{power}" for power in range(2, 9))
    assert label_text(axes, f"{cases}, T = 8, 1") == "bond [1], T = 8, 1"
    assert label_text(axes, f"{long}, {cases}") == "on-site [2], bond [1]"
    assert caption_of(figure) == f"[1] {cases}. [2] {long}."
    axes.set_title(label_text(axes, r"masses file $\no$.txt, bond $x^$"))
    assert axes.get_title() == r"masses file \$\no\$.txt, bond [3]"
    assert cases.encode() in encoded(figure, "png")
