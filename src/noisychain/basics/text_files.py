"""Decode text as editors and spreadsheets save it."""

import codecs
import re
from pathlib import Path

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decoded(raw: bytes) -> str:
    """With plain line endings. What belongs to some other code page becomes U+FFFD."""
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in raw:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    return re.sub(r"\r\n?", "\n", raw.decode(encoding, errors="replace"))


def read_at_most(path: Path, limit: int) -> bytes | None:
    """None if the file is longer. Raises OSError."""
    with path.open("rb") as file:
        raw = file.read(limit + 1)
    return raw if len(raw) <= limit else None
