"""Read masses or a parameter from a file, as editors, spreadsheets and NumPy save them. Two readings are refused."""

import csv
import io
from pathlib import Path

import numpy as np

from noisychain.basics.text_files import decoded, read_at_most
from noisychain.model.masses.cells import Line, Wanted
from noisychain.model.masses.reading import Reading, read_table
from noisychain.model.masses.text_table import Table, text_table

MAX_BYTES = 2**26


def _from_npy(raw: bytes, wanted: Wanted) -> Reading:
    """An array's rows serve as lines."""
    array = np.load(io.BytesIO(raw), allow_pickle=False).squeeze()
    if array.ndim not in (1, 2) or not array.size or array.dtype.kind not in "iuf":
        raise ValueError(f"holds an array of {array.dtype} with the shape {array.shape}, not a list of numbers")
    rows = array.astype(float).reshape(len(array), -1).tolist()
    if array.ndim == 1 and wanted.column is None:
        return Reading([mass for (mass,) in rows], list(range(1, len(rows) + 1)), "an array")
    return read_table(Table([], [Line(number, list(map(repr, row))) for number, row in enumerate(rows, 1)]), wanted)


def read_values(path: Path, wanted: Wanted) -> Reading:
    """Raises ValueError."""
    try:
        raw = read_at_most(path, MAX_BYTES)
    except OSError as error:
        raise ValueError(f"cannot read {path.absolute()}: {error.strerror}") from None
    if raw is None:
        raise ValueError(f"is above the limit of {MAX_BYTES // 2**20} MiB")
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise ValueError("is a spreadsheet or an archive; save it as CSV or plain text")
    try:
        if raw.startswith(b"\x93NUMPY"):
            return _from_npy(raw, wanted)
        return read_table(text_table(decoded(raw), wanted), wanted)
    except (csv.Error, EOFError) as error:
        raise ValueError(f"cannot be read: {error}") from None
