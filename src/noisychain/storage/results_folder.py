"""Where everything lives under the results folder."""

import json
import os
import socket
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from noisychain.basics.naming import digest
from noisychain.config.settings import REPORT
from noisychain.experiments.interface import Point
from noisychain.experiments.jobs import Job, folder_name
from noisychain.storage.patience import patiently
from noisychain.storage.whole_files import write_whole

TABLE_FORMATS = ("csv", "md", "tex")
FIGURE_FORMATS = ("png", "pdf")


@dataclass(frozen=True)
class Results:
    root: Path

    @property
    def runs(self) -> Path:
        return self.root / "runs"

    def store(self, job: Job) -> Path:
        return self.runs / f"{job.name}.zarr"

    def solution(self, point: Point, name: str) -> Path:
        return self.runs / folder_name(point) / f"{name}.npz"

    def pilot_checkpoint(self, point: Point, site_steps: int) -> Path:
        return self.solution(point, f"pilot-{site_steps:020}")

    def pilot_checkpoints(self, point: Point) -> list[Path]:
        """The newest first."""
        return sorted(self.pilot_checkpoint(point, 0).parent.glob("pilot-*.npz"), reverse=True)

    def reduction(self, job: Job) -> Path:
        return self.runs / f"{job.name}.reduced{job.blocks}.npz"

    def log(self, name: str) -> Path:
        return self.root / "logs" / f"{name}.log"

    def write_log(self, name: str, message: str) -> None:
        def append() -> None:
            self.log(name).parent.mkdir(parents=True, exist_ok=True)
            with self.log(name).open("a", encoding="utf-8", errors="backslashreplace") as log:
                log.write(f"{datetime.now():%F %T} {socket.gethostname()} {message}\n")

        patiently(append)

    def dataset(self, name: str) -> Path:
        return self.root / "datasets" / f"{name}.zarr"

    def grid(self, name: str) -> Path:
        return self.root / "datasets" / f"{name}.nc"

    def tables(self, name: str) -> list[Path]:
        return [self.root / "tables" / f"{name}.{extension}" for extension in TABLE_FORMATS]

    def figures(self, name: str) -> list[Path]:
        return [self.root / "figures" / f"{name}.{extension}" for extension in FIGURE_FORMATS]

    @property
    def report(self) -> Path:
        return self.root / "report.html"

    def derived(self, name: str) -> list[Path]:
        """Every output that can be made under this name. Each is sealed when it is written."""
        if name == REPORT:
            return [*self.tables("claims"), self.report]
        return [self.dataset(name), self.grid(name), *self.tables(name), *self.figures(name)]

    def seal(self, output: Path) -> Path:
        return self.root / ".workflow" / "seals" / output.name

    @property
    def private(self) -> Path:
        """Holds the live run's credentials, and its workers' scratch folders."""
        return self.root / ".workflow" / "private"

    @property
    def lock(self) -> Path:
        return self.root / ".workflow" / "lock"

    @property
    def holder(self) -> Path:
        """Says who holds the lock."""
        return self.root / ".workflow" / "holder"

    @property
    def token(self) -> Path:
        """Workers read it to prove that they see `runs`, which may be a link, and shared by several results folders."""
        return self.runs / f".token-{digest(str(self.root))[:12]}"

    def note_use_of_runs(self) -> None:
        """A link cannot be seen from its far end, so say there that these results need the stores."""
        if self.runs.is_symlink():
            root = self.root.resolve()
            with suppress(OSError):  # Finished stores can be used by someone who may only read them.
                (self.runs / f".used-by-{digest(str(root))[:12]}").write_bytes(os.fsencode(root))

    def noted_users(self) -> list[Path]:
        """The results folders that have used `runs` through a link. They may have gone since."""
        return [Path(os.fsdecode(note.read_bytes())) for note in self.runs.glob(".used-by-*")]

    def broken_links(self) -> list[Path]:
        inside = list(self.root.iterdir()) if self.root.is_dir() else []
        return [path for path in (self.root, *inside) if path.is_symlink() and not path.exists()]

    def stamp(self, name: str, fingerprint: str) -> Path:
        """Made when the outputs of this name were last cleared for this plan."""
        return self.root / ".workflow" / "stamps" / name / fingerprint

    def marker(self, name: str, blocks: int | str) -> Path:
        """Exists once a store holds this many blocks, and lists the store's files."""
        return self.runs / f"{name}.done{blocks}"

    def mark_done(self, job: Job, sizes: dict[str, int]) -> None:
        patiently(lambda: write_whole(self.marker(job.name, job.blocks), json.dumps(sizes)))

    def drop_marker_if_false(self, job: Job) -> None:
        """Have the job look at its store again if a file has gone or changed size since it finished."""
        marker = self.marker(job.name, job.blocks)
        store = self.store(job)
        if not marker.exists():
            return
        try:
            if all((store / name).stat().st_size == size for name, size in json.loads(marker.read_bytes()).items()):
                return
        except (OSError, ValueError, AttributeError):
            pass
        marker.unlink(missing_ok=True)
