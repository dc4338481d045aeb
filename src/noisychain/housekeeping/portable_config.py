"""A config that gives the same jobs in another folder, on another machine."""

import io
import itertools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML

from noisychain.config.reading import read_config

_OF_THIS_MACHINE = ("cluster", "results")
_OF_THE_ARCHIVE = ("README.md", "versions.json", "config.yaml", "config-as-given.yaml", "Snakefile")


def _plain(value: Any, mass_files: dict[str, Path], *, in_masses: bool = False) -> Any:
    """Without YAML's own types, and with each mass file in the folder `masses`."""
    if isinstance(value, Mapping):
        keys = {
            key: _plain(each, mass_files, in_masses=in_masses or key in ("masses", "parameters"))
            for key, each in value.items()
        }
        if in_masses and isinstance(keys.get("file"), str):
            keys["file"] = _place_of(keys["file"], mass_files)
        return keys
    if isinstance(value, list):
        return [_plain(each, mass_files, in_masses=in_masses) for each in value]
    return next((kind(value) for kind in (bool, int, float, str) if isinstance(value, kind)), value)


def _is_taken(place: str, source: Path, mass_files: Mapping[str, Path]) -> bool:
    """Whether another file of the archive would unpack to this place, on a disk that may ignore case."""
    others = [*_OF_THE_ARCHIVE, *(each for each, other in mass_files.items() if other.resolve() != source.resolve())]
    return Path(place.lower()) in [Path(each.lower()) for each in others]


def _place_of(file: str, mass_files: dict[str, Path]) -> str:
    """A path within the working folder stays as it is, since datasets label the masses by it."""
    source = Path(file).expanduser()
    place = file
    if source.is_absolute() or ".." in source.parts or _is_taken(place, source, mass_files):
        same = [each for each, other in mass_files.items() if other.resolve() == source.resolve()]
        numbered = (f"masses/{number}/{source.name}" for number in itertools.count(1))
        place = next(each for each in itertools.chain(same, numbered) if not _is_taken(each, source, mass_files))
    mass_files[place] = source
    return place


def portable_config(file: Path, overrides: Mapping[str, Any]) -> tuple[bytes, dict[str, Path]]:
    """The config's text, and each mass file by the path under which that text names it.

    The text is the file itself, with its comments, unless something in it has to change.
    """
    source = read_config([file], overrides)
    (_, given), _ = source.layers
    keys = {key: value for key, value in source.merged().items() if key not in _OF_THIS_MACHINE}
    mass_files: dict[str, Path] = {}
    portable = _plain(keys, mass_files)
    if portable == {key: value for key, value in given.items() if (key, value) != ("results", "results")}:
        return file.read_bytes(), mass_files
    text = io.BytesIO()
    writer = YAML()
    writer.default_flow_style = None
    writer.dump(portable, text)
    return text.getvalue(), mass_files
