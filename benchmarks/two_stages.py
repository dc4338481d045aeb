"""Whether extending a run from its own first part biases it, on synthetic series whose mean is known.

A copy's sums over its blocks are Gamma variables, so the skew of a batch is known and falls as batches lengthen.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from noisychain.basics.array_types import REPLICAS
from noisychain.experiments.blocks import batched, bins_in, block_lengths, blocks_for
from noisychain.experiments.extension import Extension
from noisychain.experiments.fitted import EXTENSION
from noisychain.experiments.plans import Length
from noisychain.report.text_tables import Table
from noisychain.stats.replicas import mean

RUNS = 4000
TARGET = 0.02  # Relative, of a mean of 1.
# The skew of a batch, the batches, and the share of the needed length that the pilot expects.
CASES = [(1e-3, 128, 1), (1e-3, 32, 1), (1, 128, 1), (-1, 128, 1), (-3, 128, 1), (-3, 128, 0.4)]
_NEEDED_BINS = 200
_PILOT_SCATTER = 0.2  # Of the logarithm of its variance.


class Outcome(NamedTuple):
    """Each by run."""

    bias: np.ndarray
    """The distance from the truth, in units of the target."""
    score: np.ndarray
    work: np.ndarray
    """Over what the target needs."""
    is_met: np.ndarray


def two_stage_runs(skew: float, batches: int, runs: int = RUNS, pilot_share: float = 1) -> Outcome:
    """`skew` is that of a batch in a run of the needed length. The pilot expects `pilot_share` of that length."""
    rule, random = Extension(**EXTENSION), np.random.default_rng(0)
    shape = 4 / skew**2 * batches / REPLICAS / _NEEDED_BINS  # Of one bin of one copy.
    deviation = np.sign(skew) * TARGET * np.sqrt(REPLICAS * _NEEDED_BINS)
    lengths = block_lengths(blocks_for(100 * _NEEDED_BINS))[:, None]

    def one_run() -> tuple[float, float, float, bool]:
        sums = random.gamma(shape * lengths, size=(len(lengths), REPLICAS))
        rows = 1 + deviation * (sums / lengths - shape) / np.sqrt(shape)
        length = Length(blocks_for(pilot_share * _NEEDED_BINS * random.lognormal(0, _PILOT_SCATTER)))
        samples = batched(rows[: length.blocks], lengths[: length.blocks, 0], batches // REPLICAS)
        value, error = mean(samples)
        if error > TARGET * value:
            length = rule.extended(length, TARGET * value, lambda factor: (samples, 0))
            value, error = mean(batched(rows[: length.blocks], lengths[: length.blocks, 0], batches // REPLICAS))
        work = bins_in(length.blocks) / _NEEDED_BINS
        return (value - 1) / TARGET, (value - 1) / error, work, error <= TARGET * value

    return Outcome(*np.array([one_run() for _ in range(runs)]).T)


def run() -> Iterator[Table]:
    rows = []
    for skew, batches, share in CASES:
        found = two_stage_runs(skew, batches, pilot_share=share)
        bias = f"{found.bias.mean():.3f} ± {found.bias.std() / np.sqrt(RUNS):.3f}"
        figures = [found.score.mean(), found.score.std(), found.is_met.mean(), np.median(found.work)]
        rows.append([f"{skew:.0f}", str(batches), f"{share:g}", bias, *(f"{each:.2f}" for each in figures)])
    headers = ["skew", "batches", "pilot's share", "bias/target", "mean score", "spread", "met", "median work/needed"]
    yield Table(f"Two-stage runs on synthetic series, {RUNS:,} of each", headers, rows)
