"""Print to a terminal of any encoding."""

import codecs
import io
import sys
import unicodedata

_HANDLER = "noisychain_spell_out"
_SPELLINGS = {
    "±": "+/-",
    "−": "-",
    "–": "-",
    "·": "*",
    "×": "x",
    "∞": "inf",
    "†": "+",
    "→": "->",
    "≈": "~",
    "≤": "<=",
    "≥": ">=",
    "√": "sqrt",
    "⟨": "<",
    "⟩": ">",
}


def _spelling(character: str) -> str:
    if character in _SPELLINGS:
        return _SPELLINGS[character]
    name = unicodedata.name(character, "")
    if name.startswith("GREEK"):
        letter = name.split()[-1]
        return letter.capitalize() if "CAPITAL" in name else letter.lower()
    plain = unicodedata.normalize("NFKD", character).replace("−", "-")
    return plain.encode("ascii", "ignore").decode() or "?"


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_spelling, error.object[error.start : error.end])), error.end


def spell_out_what_cannot_be_shown() -> None:
    """From now on γ prints as gamma, where the terminal has no γ."""
    codecs.register_error(_HANDLER, _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_HANDLER)
