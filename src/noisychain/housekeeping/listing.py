"""Tables that tell which store is which chain. Nothing here writes, so it is safe beside a live run."""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from noisychain.basics.naming import number_text
from noisychain.config.plan import Plan
from noisychain.housekeeping.inventory import PointFolder, point_folders
from noisychain.housekeeping.unused import Unused, unused
from noisychain.report.series import describe, is_exact
from noisychain.report.text_tables import Table
from noisychain.storage.results_folder import Results


def size_text(files: Iterable[Path]) -> str:
    total = 0
    for file in files:
        with suppress(FileNotFoundError):  # A live job replaces its checkpoints.
            total += file.stat().st_size
    unit, name = (1e9, "GB") if total >= 1e9 else (1e6, "MB") if total >= 1e6 else (1e3, "kB")
    return f"{total / unit:.1f} {name}"


def _flattened(keys: Mapping[str, Any], prefix: str = "") -> dict[str, str]:
    flat: dict[str, str] = {}
    for key, value in keys.items():
        flat |= _flattened(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: json.dumps(value)}
    return flat


def _chain_text(parameters: Mapping[str, Any]) -> str:
    parts = [f"N = {parameters['N']}", *describe(parameters)]
    if not is_exact(parameters):
        parts += [f"dt = {number_text(parameters['dt'])}"] if "dt" in parameters else []
        parts += [f"{parameters['estimator']} estimator"] if "estimator" in parameters else []
    return ", ".join(parts)


def _description(folder: PointFolder) -> tuple[str, dict[str, str]]:
    """The chain in words, and every key that went into the folder's name."""
    for attributes in folder.attributes:
        with suppress(KeyError, ValueError):  # A newer version may know bonds and noises that this one does not.
            return _chain_text(attributes), _flattened(json.loads(attributes["subject"]))
    if point := folder.use.point:
        parameters = point.parameters if is_exact(point.parameters) else point.chain.parameters
        return _chain_text(parameters), _flattened(point.model_dump(mode="json"))
    return "unknown: it holds no store", {}


def _descriptions(folders: Sequence[PointFolder]) -> dict[Path, str]:
    """Each folder's chain in words. Points that read alike are told apart by the keys in which they differ."""
    alike: defaultdict[tuple[str, str], dict[Path, dict[str, str]]] = defaultdict(dict)
    for folder in folders:
        text, keys = _description(folder)
        alike[text, folder.path.name.rpartition("_")[0]][folder.path] = keys
    texts = {}
    for (text, _), group in alike.items():
        for path, keys in group.items():
            telling = [key for key in keys if any(other.get(key) != keys[key] for other in group.values())]
            texts[path] = ", ".join([text, *(f"{key} = {keys[key]}" for key in telling)])
    return texts


def _seeds_text(seeds: Sequence[int]) -> str:
    if len(seeds) > 2 and seeds[-1] - seeds[0] == len(seeds) - 1:
        return f"{seeds[0]} to {seeds[-1]}"
    return ", ".join(map(str, seeds)) or "none"


def stores_table(plan: Plan, results: Results) -> Table:
    folders = point_folders([plan], results)
    texts = _descriptions(folders)
    rows = [
        [each.path.name, texts[each.path], _seeds_text(each.seeds), size_text(each.files()), ", ".join(each.use.names)]
        for each in folders
        if each.files()
    ]
    return Table(f"Stores in {results.runs}", ["folder", "chain", "seeds", "size", "used by"], rows)


def unused_table(found: Sequence[Unused], folders: Sequence[PointFolder], results: Results) -> Table:
    # Only the folders that are named alike up to their hash can read alike.
    stems = {each.folder.path.name.rpartition("_")[0] for each in found}
    texts = _descriptions([folder for folder in folders if folder.path.name.rpartition("_")[0] in stems])
    rows = []
    for each in found:
        path = each.folder.path
        action = f"keeps it: {each.why_kept}" if each.why_kept else "removes it"
        rows.append([path.name, texts[path], _seeds_text(each.seeds), size_text(each.files), action])
    return Table(f"Unused stores in {results.runs}", ["folder", "chain", "seeds", "size", "clean"], rows)


def unused_text(plan: Plan, results: Results) -> str:
    """The table of unused stores that ends `status`. Empty if the config uses every store."""
    folders = point_folders([plan], results)
    found = unused(folders)
    if not found:
        return ""
    text = unused_table(found, folders, results).markdown()
    if files := [file for each in found if not each.why_kept for file in each.files]:
        text += f"\n`noisychain clean` can free {size_text(files)}, unless another config uses these.\n"
    return text
