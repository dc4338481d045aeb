"""Rewrite a formula in Python's notation, from that of papers, Fortran, MATLAB, NumPy or Mathematica.

Each rule takes a spelling that has one meaning, and that is not valid in Python's notation with another.
"""

import re
import unicodedata

_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻"
_LOWERED = str.maketrans(_RAISED, "0123456789+-")
_SIGNS: dict[str, str | int | None] = {}
_SIGNS |= dict.fromkeys("−‐‑‒–—", "-") | dict.fromkeys("×·⋅∙∗", "*") | dict.fromkeys("÷⁄∕", "/")
_SIGNS |= {"≤": "<=", "≥": ">=", "≠": "!=", "½": "(1/2)", "⅓": "(1/3)", "¼": "(1/4)", "√": "sqrt "}
_SIGNS |= dict.fromkeys("[{", "(") | dict.fromkeys("]}", ")") | dict.fromkeys("\u200b\ufeff", "")
_NUMBER = r"(?<![\w.])(\d+\.?\d*|\.\d+)"
_RULES = [
    (r"^[VUΦφ] ?(\([rq]\))? ?=(?!=)| ?;$", ""),  # V(r) = ...;
    (r"\b(np|numpy|math|Math|jnp|torch)\.(?=[A-Za-z])|\bstd::", ""),
    (r"\bπ\b", "pi"),
    (rf"{_NUMBER}(?:[dD]|\*\^)(?=[+-]?\d)", r"\1e"),  # Fortran's and Mathematica's exponents.
    (rf"{_NUMBER}_[dw]p\b", r"\1"),  # Fortran's kinds.
    (r"\.(?=[*/^])", ""),  # MATLAB's operators.
    (r"\^", "**"),
    (r"(?<![\w)|])\|([^|]*[\w)]) ?\|", r"abs(\1)"),
]
_OTHER_NAMES = {
    "abs": "fabs dabs",
    "cos": "dcos",
    "exp": "dexp",
    "log": "ln alog dlog",
    "max": "maximum fmax",
    "min": "minimum fmin",
    "pow": "power",
    "sign": "sgn",
    "sin": "dsin",
    "sqrt": "dsqrt",
    "step": "heaviside unitstep heavisidetheta",
    "where": "if ifelse",
}
_FUNCTION_BY_NAME = {other: name for name, others in _OTHER_NAMES.items() for other in others.split()}


def plain_letters(text: str) -> str:
    """With one form of each letter and subscript, so that 𝑟 is r, ϵ is ε, and r₀ is r0."""
    return re.sub(r"[₀-₉]|[^\W\d_]", lambda match: _plain_letter(match[0]), text)


def _plain_letter(letter: str) -> str:
    is_plain_enough = unicodedata.category(letter) in ("Ll", "Lu") or "₀" <= letter <= "₉"
    return unicodedata.normalize("NFKC", letter) if is_plain_enough else letter


def in_python_notation(text: str) -> str:
    text = re.sub(f"[{_RAISED}]+", lambda match: f"**({match[0].translate(_LOWERED)})", text)
    text = " ".join(plain_letters(text).translate(str.maketrans(_SIGNS)).split())
    for pattern, replacement in _RULES:
        text = re.sub(pattern, replacement, text)
    return text.strip()


def function_name(typed: str) -> str:
    """Our name for a function, from any of its usual names in any letter case."""
    return _FUNCTION_BY_NAME.get(typed.lower(), typed.lower())
