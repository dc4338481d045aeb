"""The workflow files: in a checkout they are at its top, and a wheel carries the same files inside the package."""

from contextlib import suppress
from functools import partial
from pathlib import Path

from noisychain.basics.errors import UserError
from noisychain.storage.file_system import make_folder
from noisychain.storage.patience import patiently

_PACKAGE = Path(__file__).parent
_COPIED = ("Snakefile", "config.yaml", "profiles/default/config.yaml", "examples/*.*")


def project_root() -> Path:
    packaged = _PACKAGE / "_project"
    return packaged if packaged.is_dir() else _PACKAGE.parents[1]


def rule_file(name: str) -> str:
    """A rule file, for a Snakefile to include."""
    return str(project_root() / "workflow" / "rules" / name)


def initialise(folder: Path) -> dict[Path, bool]:
    """Copy what a working folder needs. Says for each file whether it was written, or was there already."""
    written = {}
    for source in (file for pattern in _COPIED for file in sorted(project_root().glob(pattern))):
        target = folder / source.relative_to(project_root())
        try:
            patiently(partial(make_folder, target.parent))
            written[target] = False
            with suppress(FileExistsError), target.open("xb") as file:
                file.write(source.read_bytes())
                written[target] = True
        except OSError as error:
            raise UserError(f"cannot write {target}: {error.strerror}") from None
    return written
