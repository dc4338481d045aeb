"""Plain text and tables as LaTeX, which needs no package."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import groupby
from operator import itemgetter

from noisychain.report.text_tables import Table

_SPECIAL = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "[": "{[}",  # After the end of a row, it would begin an option.
    "*": "{*}",
}
_GREEK = {"α": "alpha", "β": "beta", "φ": "phi", "γ": "gamma", "ν": "nu", "κ": "kappa", "ε": "varepsilon"}
_GREEK |= {letter: unicodedata.name(letter).split()[-1].lower() for letter in "δζηθιμξπρστυχψω"} | {"λ": "lambda"}
_GREEK |= {letter: unicodedata.name(letter).split()[-1].title() for letter in "ΓΔΘΞΠΣΥΦΨΩ"} | {"Λ": "Lambda"}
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
    rf"|(?P<mantissa>(?<![\w.]){_NUMBER}|(?<=\d)\))e(?P<exponent>[+-]\d+)(?!\w)"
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
_SHRUNK_TO_FIT = r"""\sbox2{\footnotesize\noisychainrows}
\ifdim\wd2>\linewidth\sbox2{\scriptsize\noisychainrows}\fi
\ifdefined\resizebox\ifdim\wd2>\linewidth\sbox2{\resizebox{\linewidth}{!}{\usebox2}}\fi\fi
\ifdim\wd2>1.001\linewidth\sbox2{\tiny\setlength{\tabcolsep}{2pt}\noisychainrows}\fi
\smallskip\usebox2"""
_WIDEST_HEADER = 8
_ROWS_PER_PAGE = 30
_PARAGRAPH_ROWS_PER_PAGE = 6


def _piece(match: re.Match[str]) -> tuple[str, bool]:
    """The LaTeX of a match, and whether that is mathematics."""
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


def _header(text: str) -> str:
    """A column's header. A long one takes two lines."""
    first, _, rest = text.partition(" ")
    if not (first.isalpha() and len(text) > _WIDEST_HEADER and rest):
        return latex_text(text)
    return rf"\shortstack[r]{{\strut {latex_text(first)}\\{latex_text(rest)}}}"


def _tabular(headers: Sequence[str], rows: Sequence[Sequence[str]]) -> list[str]:
    begin = rf"\begin{{tabular}}{{{'r' * len(headers)}}}"
    header = rf"\hline {' & '.join(map(_header, headers))} \\ \hline"
    return [begin, header, *(" & ".join(map(latex_text, row)) + r" \\" for row in rows)]


def _paragraphs(headers: Sequence[str], rows: Sequence[Sequence[str]], shares: Sequence[float]) -> list[str]:
    """A table whose columns take these shares of the width. Each row's last cell gets a line of its own."""

    def line(cells: Sequence[str]) -> str:
        *short, long = (r"\raggedright " + latex_text(cell) for cell in cells)
        across = rf"\multicolumn{{{len(short)}}}{{p{{\dimexpr\linewidth-2\tabcolsep}}}}{{{long}}}"
        return " & ".join(short) + rf" \tabularnewline {across} \tabularnewline\noalign{{\smallskip}}"

    columns = "".join(rf"p{{\dimexpr{0.999 * share:.4f}\linewidth-2\tabcolsep}}" for share in shares)
    return [rf"\scriptsize\begin{{tabular}}{{{columns}}}", rf"\hline {line(headers)} \hline", *map(line, rows)]


def _floats(table: Table, label: str) -> str:
    """One `table` for each page of rows."""
    shares = table.column_shares
    per_page = _PARAGRAPH_ROWS_PER_PAGE if shares else _ROWS_PER_PAGE
    pages = []
    for start in range(0, len(table.rows), per_page):
        rows = table.rows[start : start + per_page]
        caption = f"{table.title}, continued." if start else " ".join([f"{table.title}.", *table.notes])
        parts = [
            r"\begin{table}[htbp]\centering\setlength{\tabcolsep}{3.5pt}\renewcommand{\arraystretch}{1.2}",
            rf"\caption{{{latex_text(caption)}}}" + ("" if start else rf"\label{{{label}}}"),
            r"\def\noisychainrows{%",
            *(_paragraphs(table.headers, rows, shares) if shares else _tabular(table.headers, rows)),
            r"\hline\end{tabular}}",
            _SHRUNK_TO_FIT,
            r"\end{table}",
        ]
        pages.append("\n".join(parts))
    return "\n\\clearpage\n".join(pages)  # LaTeX holds back only so many floats.


def as_latex(name: str, tables: Sequence[Table]) -> str:
    """A file to compile or to include. The tables get the labels tab:<name>-1, tab:<name>-2 and so on."""
    body = [_floats(table, f"tab:{name}-{number}") for number, table in enumerate(tables, 1)]
    return "\n".join([_IF_ALONE, *body, r"\noisychainend"]) + "\n"
