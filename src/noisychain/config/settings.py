"""The top level of a config. One model gives the defaults, the checks and the JSON schema."""

import re
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, model_validator

from noisychain.basics.validation import Positive
from noisychain.config.clusters import ClusterKey, LocalCluster
from noisychain.config.grids import Grid, Grids

REPORT = "report"  # Stands in for a name, for the page and the claims.
RESERVED_NAMES = ("claims", REPORT)


def _safe_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,79}", name):
        raise ValueError(
            "names a file, so use up to 80 letters, digits, '_', '-' and '.', starting with a letter or digit"
        )
    if name.lower() in RESERVED_NAMES:
        raise ValueError("is reserved for an output of its own")
    return name


def _safe_folder(path: str) -> str:
    if not path.strip() or re.search(r"[{}\x00-\x1f]", path):
        raise ValueError("should be a path without braces, which Snakemake reads as wildcards, or control characters")
    return path


def _as_text(given: Any) -> Any:
    return str(given) if type(given) is int else given


Name = Annotated[str, BeforeValidator(_as_text), AfterValidator(_safe_name)]


class Config(Grid):
    """A job key at the top level is the default for every grid."""

    results: Annotated[str, BeforeValidator(_as_text), AfterValidator(_safe_folder)] = "results"
    """The folder for all outputs. Its path may hold spaces, but no braces."""
    cluster: ClusterKey = LocalCluster()
    """Where jobs run; by default on this machine."""
    checkpoint_seconds: Positive = 60.0
    """The most work that a job can lose."""
    progress_seconds: Positive = 30.0
    """The time between progress lines, when the output is not a terminal."""
    sweeps: dict[Name, Grids] = {}
    """Each sweep is a grid or a list of grids, and gives a dataset and a table."""
    studies: dict[Name, Any] = {}  # `studies.registry.Config` narrows this to the kinds that exist.

    @model_validator(mode="after")
    def _distinct_names(self) -> Self:
        names = [name.lower() for name in (*self.sweeps, *self.studies)]
        if not names:
            raise ValueError("has no sweeps and no studies")
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"two sweeps or studies are both named {twice[0]!r}, ignoring case")
        return self
