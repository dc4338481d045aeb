"""The keys that go to dask-jobqueue: from the config, or else from the site's or the user's Dask settings."""

import json
from collections.abc import Callable
from typing import Any

import dask
from dask.utils import parse_bytes

from noisychain.basics.errors import UserError
from noisychain.config.clusters import SlurmCluster, jobqueue_keys

# The keys of dask-jobqueue's own cluster object, which noisychain does without.
_WITHOUT_EFFECT = ("asynchronous", "job_cls", "loop", "n_workers", "name", "scheduler", "scheduler_cls", "silence_logs")
# Dask's settings are made for other work. Here a worker has one thread, and the dashboard is not for the network.
_ONLY_FROM_THE_CONFIG = ("processes", "dashboard", "dashboard_address")


def jobqueue_defaults() -> dict[str, Any]:
    """As dask-jobqueue ships them."""
    import dask_jobqueue  # noqa: F401 (Importing it adds them.)

    return dict(dask.config.merge(*dask.config.defaults)["jobqueue"]["slurm"])


def _dask_settings(section: str) -> dict[str, Any]:
    """Those that someone has changed, spelt as in the config."""
    defaults = {key.replace("-", "_"): value for key, value in jobqueue_defaults().items()}
    found = dask.config.get(f"jobqueue.{section}", None)
    if not isinstance(found, dict):
        raise UserError(f"cluster.config_name is {section}, but Dask's settings have no jobqueue.{section}")
    found = {key.replace("-", "_"): value for key, value in found.items()}
    changed = {key: value for key, value in found.items() if value not in (None, defaults.get(key))}
    return {"job_name" if key == "name" else key: value for key, value in changed.items()}


def _for_cores(site: dict[str, Any], cores: int) -> dict[str, Any]:
    """A site describes a whole node. An allocation of fewer cores takes its share of the memory."""
    share = cores / int(site["cores"])
    memory = {"memory": f"{share * parse_bytes(site['memory']) / 1e6:.0f}MB"} if "memory" in site and share != 1 else {}
    return site | {"cores": cores} | memory


def jobqueue_options(settings: SlurmCluster, cores: int, say: Callable[[str], None]) -> dict[str, Any]:
    """Says what it takes from Dask's settings, and what it ignores."""
    given = json.loads(json.dumps(settings.model_extra, default=str))
    if "cores" in settings.model_fields_set:
        given["cores"] = settings.cores
    section = given.pop("config_name", None) or "slurm"
    site = _dask_settings(section)
    if "cores" in site:
        site = _for_cores(site, given.get("cores") or min(int(site["cores"]), cores))
    site = {key: value for key, value in site.items() if key not in given}
    scheduler = dict(site.pop("scheduler_options", {}))

    ignored = [f"cluster.{key}" for key in _WITHOUT_EFFECT if key in given]
    useless = [key for key in _ONLY_FROM_THE_CONFIG if key in site | scheduler]
    useless += [key for key in site if key in _WITHOUT_EFFECT or key not in (*jobqueue_keys(), *useless)]
    ignored += [f"{key} in Dask's settings" for key in useless]
    given = {key: value for key, value in given.items() if key not in _WITHOUT_EFFECT}
    scheduler = {key: value for key, value in scheduler.items() if key not in (*_ONLY_FROM_THE_CONFIG, *given)}
    site = {key: value for key, value in site.items() if key not in useless}
    if scheduler:
        site["scheduler_options"] = scheduler
    if site:
        # Text and numbers only: lists and dicts may hold secrets.
        shown = [key if isinstance(value, list | dict) else f"{key}={value}" for key, value in site.items()]
        say(
            f"From Dask's settings (jobqueue.{section}): {', '.join(shown)}. The config's `cluster` keys override them."
        )
    if ignored:
        say(f"warning: these have no effect: {', '.join(ignored)}")
    return dict(site | given)
