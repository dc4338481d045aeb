"""Tell by content whether derived outputs are whole, and were made from this plan.

Each stage of a sweep or study has a seal, which holds the plan's fingerprint and a hash of each of its outputs.
Dates may make Snakemake rebuild more than that, but never less.
"""

import hashlib
import os
from collections.abc import Iterable, Mapping

from noisychain.storage.file_system import read_file, read_folder
from noisychain.storage.results_folder import Results

Content = bytes | Mapping[str, bytes]  # Of a file, or of each file of a folder by its path there.


def content_hash(content: Content) -> str:
    if isinstance(content, bytes):
        return hashlib.sha256(content).hexdigest()
    total = hashlib.sha256()
    for name in sorted(content):
        total.update(os.fsencode(name))
        total.update(hashlib.sha256(content[name]).digest())
    return total.hexdigest()


def seal_of(contents: Iterable[Content], fingerprint: str) -> bytes:
    return " ".join([fingerprint, *map(content_hash, contents)]).encode()


def is_from_plan(results: Results, name: str, stage: str, fingerprint: str) -> bool:
    """Whether this plan was the last to make the stage's outputs. They are not read."""
    try:
        return read_file(results.seal(name, stage)).startswith(fingerprint.encode())
    except OSError:
        return False


def is_sound(results: Results, name: str, stage: str, fingerprint: str) -> bool:
    """Whether the stage's outputs are all there, as this plan made them."""
    contents = (read_folder(each) if each.is_dir() else read_file(each) for each in results.outputs(name)[stage])
    try:
        return results.seal(name, stage).read_bytes() == seal_of(contents, fingerprint)
    except OSError:
        return False
