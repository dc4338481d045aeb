"""Averages over samples of random masses or parameters."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from noisychain.basics.array_types import Record
from noisychain.experiments.name_clashes import result_name
from noisychain.experiments.registry import AVERAGED, EXPERIMENTS, parameter_names, sample_of
from noisychain.model.formulas.observables import OBSERVED, observed_names
from noisychain.stats.replicas import Estimate, mean


def _is_corrected(record: Record, name: str) -> bool:
    """An observable need not have a value at every site."""
    is_finite = np.isfinite(record.get(f"{name}_corrected", np.nan))
    return bool(is_finite.any() if name.startswith(OBSERVED) else is_finite.all())


def _average(samples: Sequence[Record], name: str) -> Estimate:
    """The mean of the best estimates, and its error.

    The scatter between samples holds their own errors too. It may be small by chance, so they are a floor.
    The allowance for bias is common to all samples, and does not average out.
    """
    is_corrected = all(_is_corrected(each, name) for each in samples)
    best = f"{name}_corrected" if is_corrected else name
    value, scatter = mean(np.array([each[result_name(best, each)] for each in samples]))
    # Samples that share a draw, as when two disorders' seeds multiply out, count only as often as it differs.
    draws = [len(set(seeds)) for seeds in zip(*map(sample_of, samples), strict=True)]
    scatter = scatter * np.sqrt(len(samples) / min(count for count in draws if count > 1))
    errors: Any = [each.get(f"{best}_statistical_err", each[f"{best}_err"]) for each in samples]
    floor = np.linalg.norm(errors, axis=0) / len(samples)
    allowance = np.mean([each.get(f"{name}_corrected_systematic_err", 0) for each in samples], axis=0)
    return Estimate(value, np.hypot(np.fmax(scatter, floor), allowance if is_corrected else 0))


def _averages(samples: Sequence[Record]) -> Record:
    averages: Record = {"disorder_samples": len(samples)}
    if samples[0].get("dt_is_chosen"):
        averages["dt"] = max(each["dt"] for each in samples)
    for name in (*AVERAGED, *(OBSERVED + name for name in observed_names([samples[0].get("observe")]))):
        # A parameter may have the name of another experiment's result.
        if all(f"{name}_err" in each or f"{name}_corrected_err" in each for each in samples):
            averages[f"{name}_average"], averages[f"{name}_average_err"] = _average(samples, name)
        if all(f"{name}_continuous" in each for each in samples):
            averages[f"{name}_continuous_average"] = np.mean([each[f"{name}_continuous"] for each in samples], axis=0)
    for experiment in EXPERIMENTS:
        averages |= experiment.over_disorder(samples)
    return averages


def add_disorder_averages(records: Sequence[Record]) -> None:
    """Give each record the averages over all those that differ from it in their seeds alone, if there are any."""
    groups = defaultdict(list)
    for record in records:
        if sample_of(record):
            keys = [key for key in parameter_names([record.get("parameters")]) if not key.endswith("_seed")]
            keys = [key for key in keys if not (key == "dt" and record.get("dt_is_chosen"))]
            groups[tuple(record.get(key) for key in keys), *np.ravel(record.get("t", ()))].append(record)
    for group in groups.values():
        longest_runs = {sample_of(record): record for record in sorted(group, key=lambda each: each.get("time", 0))}
        if len(longest_runs) > 1:
            averages = _averages([longest_runs[seeds] for seeds in sorted(longest_runs)])
            for record in group:
                record.update(averages)
