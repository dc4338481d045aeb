"""One archive of a config and what came of it, for a colleague or a data repository."""

import json
import os
import stat
import time
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from noisychain.basics.errors import UserError
from noisychain.basics.versions import FORMAT_VERSION, KERNEL_VERSION, code_version
from noisychain.config.plan import Plan
from noisychain.datasets.aggregate import library_versions
from noisychain.housekeeping.inventory import point_folders, refuse_if_busy
from noisychain.housekeeping.listing import size_text
from noisychain.housekeeping.portable_config import portable_config
from noisychain.project import project_root
from noisychain.storage import seals
from noisychain.storage.file_system import files_under
from noisychain.storage.holding import hold
from noisychain.storage.locks import Lock
from noisychain.storage.results_folder import Results
from noisychain.storage.whole_files import draft_of

_README = """\
# Results of noisychain {version}

| File | Holds |
|---|---|
| `config.yaml` | What was asked for |
| `versions.json` | The versions of noisychain and its libraries |
| `results/summaries` | The main results, with their errors and flags, as NetCDF and CSV |
| `results/datasets` | All the numbers. A `.nc` file opens with `xarray.load_dataset` |
| `results/tables`, `results/figures`, `results/report.html` | The same, to read |

{stores}
"""
_WITH_STORES = """\
`results/runs` holds the stores: each job's raw data and checkpoints. With noisychain installed, `snakemake --cores 2`
in this folder goes on from them. Ask for more in `config.yaml`, and only the difference is computed."""
_WITHOUT_STORES = """\
The raw data are not included. With noisychain installed, `snakemake --cores 2` in this folder computes everything
again, and replaces the files in `results`."""


def _current_outputs(plan: Plan, results: Results) -> tuple[list[Path], list[str]]:
    """The outputs that this plan made, and what is left out. A stale one must not travel with this config."""
    current: list[Path] = []
    left_out = []
    for name, fingerprint in plan.fingerprints.items():
        for stage, outputs in results.outputs(name).items():
            if seals.is_sound(results, name, stage, fingerprint):
                current += outputs
            elif stage in ("dataset", "page"):
                left_out.append(name)
                break
            elif any(map(os.path.lexists, outputs)):
                left_out.append(f"{name} ({stage})")
    return current, left_out


def _versions(names: list[str], results: Results) -> str:
    made_with = {}
    for name in names:
        made_with[name] = json.loads(json.loads((results.dataset(name) / ".zattrs").read_bytes())["versions"])
    ours = {"noisychain": code_version(), "kernel_version": KERNEL_VERSION, "format_version": FORMAT_VERSION}
    return json.dumps(ours | {"packed_with": library_versions(), "datasets_made_with": made_with}, indent=2) + "\n"


def _files_of(outputs: list[Path]) -> Iterator[Path]:
    for output in outputs:
        yield from [output] if output.is_file() else (output / name for name in files_under(output))


def _stores(plan: Plan, results: Results) -> Iterator[Path]:
    for folder in point_folders([plan], results):
        if folder.use.names:
            refuse_if_busy(folder)
            yield from folder.files(folder.use.seeds)


def _exists(archive: Path) -> UserError:
    return UserError(f"{archive} exists; remove it, or choose another name with --output")


def _write_archive(
    archive: Path, texts: Mapping[str, bytes | str], files: Iterator[tuple[str, Path]], lock: Lock
) -> None:
    draft = draft_of(archive)
    top = Path(archive.stem)  # It unpacks into one folder.
    try:
        with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False) as packed:
            for name, text in texts.items():
                entry = zipfile.ZipInfo(str(top / name), time.localtime()[:6])
                entry.external_attr = (stat.S_IFREG | 0o644) << 16
                packed.writestr(entry, text, zipfile.ZIP_DEFLATED)
            for path, file in {top / name: file for name, file in files}.items():  # As paths, `./a` and `a` are one.
                packed.write(file, path)
        lock.renew()  # No run has changed the results meanwhile.
        try:
            archive.touch(exist_ok=False)
        except FileExistsError:
            raise _exists(archive) from None
        draft.replace(archive)
    finally:
        draft.unlink(missing_ok=True)


def pack(
    configfile: Path, overrides: Mapping[str, Any], plan: Plan, results: Results, archive: Path, *, stores: bool
) -> None:
    """`plan` and `results` are those of `configfile` with `overrides`."""
    if archive.suffix != ".zip":
        raise UserError(f"the archive is a zip file, so its name must end in .zip, unlike {archive}")
    if archive.exists() or archive.is_symlink():
        raise _exists(archive)
    if not archive.parent.is_dir():
        raise UserError(f"there is no folder {archive.parent} to write {archive.name} in")
    if not results.runs.is_dir() and not results.dataset("any").parent.is_dir():
        raise UserError(f"there are no results in {results.root}; run snakemake first")
    config, mass_files = portable_config(configfile, overrides)
    with ExitStack() as held:
        lock = hold(results, held)
        outputs, missing = _current_outputs(plan, results)
        names = [name for name in plan.products if results.dataset(name) in outputs]
        remedy = "unfinished, damaged, or from another config or version. Run snakemake to bring them up to date"
        if not names and not stores:
            raise UserError(f"the outputs in {results.root} are {remedy}, or pack the work so far with --stores")

        def files() -> Iterator[tuple[str, Path]]:
            yield from ((name, project_root() / name) for name in ("Snakefile", "profiles/default/config.yaml"))
            yield from mass_files.items()
            for group in (_files_of(outputs), _stores(plan, results) if stores else ()):
                yield from ((f"results/{file.relative_to(results.root)}", file) for file in group)

        readme = _README.format(version=code_version(), stores=_WITH_STORES if stores else _WITHOUT_STORES)
        texts: dict[str, bytes | str] = {"README.md": readme, "versions.json": _versions(names, results)}
        texts["config.yaml"] = config
        if (as_given := configfile.read_bytes()) != config:
            texts["config-as-given.yaml"] = as_given  # It has the comments.
        _write_archive(archive, texts, files(), lock)
    if missing:
        print(f"warning: left out the outputs of {', '.join(missing)}: they are {remedy}.")
    contents = "with the stores" if stores else "without the stores; --stores adds them"
    print(f"Wrote {archive}, {size_text([archive])}, {contents}.")
