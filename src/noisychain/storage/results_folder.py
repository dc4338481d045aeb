"""Where everything lives under the results folder."""

import json
import os
import re
import socket
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from noisychain.basics.naming import digest
from noisychain.config.settings import REPORT
from noisychain.experiments.interface import Point
from noisychain.experiments.jobs import Job, Row, folder_name
from noisychain.storage.file_system import make_folder, names_in, with_fresh_view
from noisychain.storage.locks import Lock
from noisychain.storage.patience import patiently
from noisychain.storage.whole_files import write_new, write_whole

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

    def plan(self, point: Point) -> Path:
        return self.runs / folder_name(point) / "plan.json"

    def amendments(self, row: Row) -> Path:
        label = int(digest([str(row.request.target), row.seeds])[:12], 16)
        return self.runs / folder_name(row.point) / f"amendments{label}.json"

    def pilot_checkpoint(self, point: Point, site_steps: int) -> Path:
        return self.solution(point, f"pilot-{site_steps:020}")

    def pilot_checkpoints(self, point: Point) -> list[Path]:
        """The newest first."""
        folder = self.runs / folder_name(point)
        return [folder / name for name in names_in(folder)[::-1] if re.fullmatch(r"pilot-\d+\.npz", name)]

    def reduction(self, job: Job) -> Path:
        return self.runs / f"{job.name}.reduced{job.label}.npz"

    def log(self, name: str) -> Path:
        return self.root / "logs" / f"{name}.log"

    def write_log(self, name: str, message: str) -> None:
        log = self.log(name)

        def append() -> None:
            make_folder(log.parent)
            with log.open("a", encoding="utf-8", errors="backslashreplace") as file:
                file.write(f"{datetime.now():%F %T} {socket.gethostname()} {message}\n")

        patiently(lambda: with_fresh_view(append, log))

    def dataset(self, name: str) -> Path:
        return self.root / "datasets" / f"{name}.zarr"

    def grid(self, name: str) -> Path:
        return self.root / "datasets" / f"{name}.nc"

    def summaries(self, name: str) -> list[Path]:
        return [self.root / "summaries" / f"{name}.{extension}" for extension in ("nc", "csv")]

    def tables(self, name: str) -> list[Path]:
        return [self.root / "tables" / f"{name}.{extension}" for extension in TABLE_FORMATS]

    def figures(self, name: str) -> list[Path]:
        return [self.root / "figures" / f"{name}.{extension}" for extension in FIGURE_FORMATS]

    @property
    def report(self) -> Path:
        return self.root / "report.html"

    def outputs(self, name: str) -> dict[str, list[Path]]:
        """Every output that can be made under this name, by the stage that makes it."""
        if name == REPORT:
            return {"page": [*self.tables("claims"), self.report]}
        files = {"grid": [self.grid(name)], "table": self.tables(name), "figure": self.figures(name)}
        return {"dataset": [self.dataset(name)], "summary": self.summaries(name), **files}

    def derived(self, name: str) -> list[Path]:
        """The outputs of all stages."""
        return [output for outputs in self.outputs(name).values() for output in outputs]

    def seal(self, name: str, stage: str) -> Path:
        return self.root / ".workflow" / "seals" / f"{name}.{stage}"

    @property
    def notice(self) -> Path:
        """Lists the outputs that are out of date, while there are any."""
        return self.root / "OUT_OF_DATE.txt"

    @property
    def private(self) -> Path:
        """Holds the live run's credentials, and its workers' scratch folders."""
        return self.root / ".workflow" / "private"

    @property
    def lock(self) -> Path:
        return self.root / ".workflow" / "lock"

    @property
    def holder(self) -> Path:
        """Tells a person who holds the lock."""
        return self.root / ".workflow" / "holder"

    def token(self, run: str) -> Path:
        """Exists while this run holds the results folder and has workers, who read it to prove that they see `runs`.

        `runs` may be a link, and shared by several results folders.
        """
        return self.runs / f".token-{digest(str(self.root.resolve()))[:12]}{run}"

    def tokens(self) -> list[Path]:
        """Of all runs on this results folder."""
        prefix = self.token("").name
        return [self.runs / name for name in names_in(self.runs) if name.startswith(prefix)]

    def note_use_of_runs(self) -> None:
        """A link cannot be seen from its far end, so say there that these results need the stores."""
        if self.runs.is_symlink():
            root = self.root.resolve()
            with suppress(OSError):  # Finished stores can be used by someone who may only read them.
                write_whole(self.runs / f".used-by-{digest(str(root))[:12]}", os.fsencode(root))

    def noted_users(self) -> list[Path]:
        """The results folders that have used `runs` through a link. They may have gone since."""
        return [Path(os.fsdecode(note.read_bytes())) for note in self.runs.glob(".used-by-*")]

    def broken_links(self) -> list[Path]:
        inside = list(self.root.iterdir()) if self.root.is_dir() else []
        return [path for path in (self.root, *inside) if path.is_symlink() and not path.exists()]

    def marker(self, job: Job) -> Path:
        """Exists once the job's store is long enough, and lists the store's files."""
        return self.marker_named(job.name, job.label)

    def marker_named(self, name: str, label: str) -> Path:
        return self.runs / f"{name}.done{label}"

    def mark_done(self, job: Job, sizes: dict[str, int], lock: Lock) -> None:
        patiently(lambda: lock.write(self.marker(job), json.dumps(sizes)))

    def renew_marker(self, job: Job, sizes: dict[str, int], lock: Lock) -> None:
        """List the files of a store that has grown. The date stays, or Snakemake would pool other datasets anew."""
        marker = self.marker(job)

        def make(draft: Path) -> None:
            write_new(draft, json.dumps(sizes))
            with suppress(FileNotFoundError):
                dates = marker.stat()
                os.utime(draft, ns=(dates.st_atime_ns, dates.st_mtime_ns))

        patiently(lambda: lock.put(marker, make))

    def is_marker_false(self, job: Job) -> bool:
        """Whether the job has a marker, but a file of its store has gone or changed size since."""
        marker = self.marker(job)
        if not marker.exists():
            return False
        try:
            sizes = json.loads(marker.read_bytes())
            return any((self.store(job) / name).stat().st_size != size for name, size in sizes.items())
        except OSError, ValueError, AttributeError:
            return True
