"""Where everything lives under the results folder."""

import json
import shutil
import socket
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from noisychain.config.jobs import Job, Subject, folder_name
from noisychain.storage.whole_files import write_whole

TABLE_FORMATS = ("csv", "md", "tex")
FIGURE_FORMATS = ("png", "pdf")


@dataclass(frozen=True)
class Results:
    root: Path

    def store(self, job: Job) -> Path:
        return self.root / "runs" / f"{job.name}.zarr"

    def solution(self, subject: Subject, name: str) -> Path:
        return self.root / "runs" / folder_name(subject) / f"{name}.npz"

    def reduction(self, job: Job) -> Path:
        return self.root / "runs" / f"{job.name}.reduced{job.blocks}.npz"

    def log(self, name: str) -> Path:
        return self.root / "logs" / f"{name}.log"

    def write_log(self, name: str, message: str) -> None:
        self.log(name).parent.mkdir(parents=True, exist_ok=True)
        with self.log(name).open("a", encoding="utf-8") as log:
            log.write(f"{datetime.now():%F %T} {socket.gethostname()} {message}\n")

    def dataset(self, name: str) -> Path:
        return self.root / "datasets" / f"{name}.zarr"

    def tables(self, name: str) -> list[Path]:
        return [self.root / "tables" / f"{name}.{extension}" for extension in TABLE_FORMATS]

    def figures(self, name: str) -> list[Path]:
        return [self.root / "figures" / f"{name}.{extension}" for extension in FIGURE_FORMATS]

    @property
    def report(self) -> Path:
        return self.root / "report.html"

    @property
    def lock(self) -> Path:
        return self.root / ".workflow" / "lock"

    @property
    def holder(self) -> Path:
        """Says who holds the lock. Workers read it to prove that they see this folder."""
        return self.root / ".workflow" / "holder"

    def stamp(self, name: str, fingerprint: str) -> Path:
        """Exists while the outputs of this name, if any, were made from this plan."""
        return self.root / ".workflow" / "stamps" / name / fingerprint

    def marker(self, name: str, blocks: int | str) -> Path:
        """Exists once a store holds this many blocks, and lists the store's files."""
        return self.root / "runs" / f"{name}.done{blocks}"

    def mark_done(self, job: Job, sizes: dict[str, int]) -> None:
        write_whole(self.marker(job.name, job.blocks), json.dumps(sizes))

    def drop_marker_if_false(self, job: Job) -> None:
        """Have the job look at its store again if a file has gone or changed size since it finished."""
        marker = self.marker(job.name, job.blocks)
        store = self.store(job)
        if not marker.exists():
            return
        try:
            if all((store / name).stat().st_size == size for name, size in json.loads(marker.read_bytes()).items()):
                return
        except (FileNotFoundError, NotADirectoryError, ValueError):
            pass
        marker.unlink(missing_ok=True)

    def renew_stamp(self, name: str, fingerprint: str) -> None:
        """Remove what an earlier plan derived under this name, so that nothing stale outlives a failed run."""
        stamp = self.stamp(name, fingerprint)
        derived = [*self.tables(name), *self.figures(name), *self.tables("claims"), self.report]
        for path in (*stamp.parent.glob("*"), *derived):
            path.unlink(missing_ok=True)
        shutil.rmtree(self.dataset(name), ignore_errors=True)
        write_whole(stamp, "")
