"""Plain text and tables as LaTeX, with no package."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import groupby
from operator import itemgetter

_SPECIAL = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "[": "{[}",  # After the end of a row, it would begin an option.
    "*": "{*}",
}
_GREEK = {"α": "alpha", "β": "beta", "φ": "phi", "γ": "gamma", "ν": "nu", "κ": "kappa", "ε": "varepsilon"}
_GREEK |= {"Δ": "Delta", "π": "pi", "χ": "chi", "σ": "sigma", "Σ": "Sigma"}
_MATHEMATICS = {letter: f"\\{name} " for letter, name in _GREEK.items()} | {
    "<": "<",
    ">": ">",
    "|": "|",
    "±": r"\pm ",
    "−": "-",
    "†": r"{}^\dagger ",
    "²": "{}^2",
    "³": "{}^3",
    "⁴": "{}^4",
    "∞": r"\infty ",
    "→": r"\to ",
    "·": r"\cdot ",
    "×": r"\times ",
    "⟨": r"\langle ",
    "⟩": r"\rangle ",
}
_WORDS = {
    "s_N": "s_N",
    "s_∞": r"s_\infty",
    "s_loc.eq.": r"s_\infty^{\mathrm{loc.\,eq.}}",
    "κ_N": r"\kappa_N",
    "T_l": r"T_\ell",
    "T_r": "T_r",
    "V_eq": r"V_\mathrm{eq}",
    "N^(−0.5)": "N^{-1/2}",
    "N^(−0.25)": "N^{-1/4}",
} | {letter: letter for letter in ("N", "T", "H", "J", "V", "dt")}
_NUMBER = r"-?\d+(?:\.\d+)?"
_PIECES = re.compile(
    rf"(?<![\w.])(?P<word>{'|'.join(map(re.escape, _WORDS))})(?![A-Za-z0-9_]|\.\w)"
    rf"|(?<![\w.])(?P<mantissa>{_NUMBER})e(?P<exponent>[+-]\d+)(?!\w)"
    r"|(?<![\w.-])(?P<minus>-)(?=\d)"
    r"|(?P<character>.)",
    re.DOTALL,
)
# \@nodocument is \relax only after \begin{document}, so the file compiles alone and can be \input.
_IF_ALONE = r"""\expandafter\ifx\csname @nodocument\endcsname\relax
  \def\noisychainend{}
\else
  \documentclass{article}\usepackage[margin=2cm]{geometry}\usepackage{graphicx}\pagestyle{empty}
  \def\noisychainend{\end{document}}
  \begin{document}
\fi"""
_ROWS_PER_PAGE = 32
_PARAGRAPH_ROWS_PER_PAGE = 6


def _piece(match: re.Match[str]) -> tuple[str, bool]:
    """Its LaTeX, and whether that is mathematics."""
    if match["word"]:
        return _WORDS[match["word"]] + " ", True
    if match["mantissa"]:
        return rf"{match['mantissa']}{{\times}}10^{{{int(match['exponent'])}}}", True
    if match["minus"]:
        return "-", True
    character = match["character"]
    if character in _MATHEMATICS:
        return _MATHEMATICS[character], True
    if character.isascii() or character == "–":
        return _SPECIAL.get(character, character), False
    # A user's file name may hold letters that plain LaTeX cannot set. They lose their accents, or show their code.
    plain = unicodedata.normalize("NFD", character)[0]
    return (plain if plain.isascii() else f"(U+{ord(character):04X})"), False


def latex_text(text: str) -> str:
    parts = []
    for is_math, group in groupby(map(_piece, _PIECES.finditer(text)), key=itemgetter(1)):
        joined = "".join(piece for piece, _ in group)
        parts.append(f"${joined.strip()}$" if is_math else joined)
    return "".join(parts)


def floats(
    title: str, headers: Sequence[str], rows: Sequence[Sequence[str]], notes: Sequence[str], shares: Sequence[float]
) -> str:
    """One `table` for each page of rows.

    `shares` of the line's width make the columns paragraphs, and put each row's last cell on a line of its own.
    """

    def line(cells: Sequence[str]) -> str:
        if not shares:
            return " & ".join(map(latex_text, cells)) + r" \\"
        *short, long = (r"\raggedright " + latex_text(cell) for cell in cells)
        across = rf"\multicolumn{{{len(short)}}}{{p{{\dimexpr\linewidth-2\tabcolsep}}}}{{{long}}}"
        return " & ".join(short) + rf" \tabularnewline {across} \tabularnewline\noalign{{\smallskip}}"

    columns = "".join(rf"p{{\dimexpr{share}\linewidth-2\tabcolsep}}" for share in shares) or "r" * len(headers)
    per_page = _PARAGRAPH_ROWS_PER_PAGE if shares else _ROWS_PER_PAGE
    pages = []
    for start in range(0, len(rows), per_page):
        caption = f"{title}, continued." if start else " ".join([f"{title}.", *notes])
        parts = [
            r"\begin{table}[htbp]\centering",
            rf"\caption{{{latex_text(caption)}}}\smallskip",
            (r"\scriptsize" if shares else r"\footnotesize") + r"\setlength{\tabcolsep}{3.5pt}",
            rf"\sbox2{{\begin{{tabular}}{{{columns}}}",
            rf"\hline {line(headers)} \hline",
            *map(line, rows[start : start + per_page]),
            r"\hline",
            r"\end{tabular}}",
            r"\ifdefined\resizebox\ifdim\wd2>\linewidth\sbox2{\resizebox{\linewidth}{!}{\usebox2}}\fi\fi\usebox2",
            r"\end{table}",
        ]
        pages.append("\n".join(parts))
    return "\n\\clearpage\n".join(pages)  # LaTeX holds back only so many floats.


def document(body: Sequence[str]) -> str:
    return "\n".join([_IF_ALONE, *body, r"\noisychainend"]) + "\n"
