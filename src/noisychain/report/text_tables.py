"""One table of text, as Markdown or LaTeX."""

import math
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from tabulate import tabulate

_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": "$<$",
    ">": "$>$",
    "|": "$|$",
    "±": r"$\pm$",
    "−": "$-$",
    "†": r"$^\dagger$",
    "²": "$^2$",
    "³": "$^3$",
    "⁴": "$^4$",
    "α": r"$\alpha$",
    "β": r"$\beta$",
    "φ": r"$\phi$",
    "γ": r"$\gamma$",
    "ν": r"$\nu$",
    "κ": r"$\kappa$",
    "ε": r"$\varepsilon$",
    "Δ": r"$\Delta$",
    "∞": r"$\infty$",
    "→": r"$\to$",
    "×": r"$\times$",
    "π": r"$\pi$",
    "χ": r"$\chi$",
    "σ": r"$\sigma$",
    "Σ": r"$\Sigma$",
}
_LATEX_SYMBOLS = {
    "s_N": "$s_N$",
    "s_∞": r"$s_\infty$",
    "s_loc.eq.": r"$s_\infty^{\mathrm{loc.\,eq.}}$",
    "T_l, T_r": r"$T_\ell, T_r$",
    "N": "$N$",
}
# \@nodocument is \relax only after \begin{document}, so the file compiles alone and can be \input.
_IF_ALONE = r"""\expandafter\ifx\csname @nodocument\endcsname\relax
  \def\noisychainend{}
\else
  \documentclass{article}\usepackage[landscape,margin=1cm]{geometry}\pagestyle{empty}
  \def\noisychainend{\end{document}}
  \begin{document}
\fi"""
_ROWS_PER_PAGE = 18


def _latex_character(character: str) -> str:
    """A user's file name may hold letters that plain LaTeX cannot set. They lose their accents, or show their code."""
    if character in _LATEX or character.isascii() or character in "·–":
        return _LATEX.get(character, character)
    plain = unicodedata.normalize("NFD", character)[0]
    return plain if plain.isascii() else f"(U+{ord(character):04X})"


def latex_text(text: str) -> str:
    return _LATEX_SYMBOLS.get(text) or "".join(map(_latex_character, text))


def with_error(value: float, error: float) -> str:
    """`value ± error`, to two digits of the error."""
    if math.isnan(value):
        return ""
    if not 0 < error < math.inf:
        return f"{value:.4g}"
    places = 1 - math.floor(math.log10(error))
    if not 0 <= places <= 8:
        return f"{value:.4e} ± {error:.1e}"
    return f"{value:.{places}f} ± {error:.{places}f}"


@dataclass(frozen=True)
class Table:
    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()
    latex_columns: str = ""

    def markdown(self) -> str:
        rows = [[cell.replace("|", r"\|") for cell in row] for row in self.rows]
        body = tabulate(rows, self.headers, tablefmt="github", disable_numparse=True)
        return "\n\n".join([f"### {self.title}", body, *self.notes]) + "\n"

    def latex(self) -> str:
        def line(cells: Sequence[str]) -> str:
            return " & ".join(map(latex_text, cells)) + r" \\"

        parts = [_IF_ALONE]
        for start in range(0, len(self.rows), _ROWS_PER_PAGE):
            parts += [
                r"\begin{center}\footnotesize\renewcommand{\arraystretch}{1.2}",
                rf"\textbf{{{latex_text(self.title)}}}\par\nopagebreak\smallskip",
                rf"\begin{{tabular}}{{{self.latex_columns or 'r' * len(self.headers)}}}",
                rf"\hline {line(self.headers)} \hline",
                *map(line, self.rows[start : start + _ROWS_PER_PAGE]),
                r"\hline",
                r"\end{tabular}",
                r"\end{center}",
            ]
        notes = [rf"{{\footnotesize\noindent {latex_text(note)}\par}}" for note in self.notes]
        return "\n".join([*parts, *notes, r"\noisychainend"]) + "\n"
