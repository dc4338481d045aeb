"""The exponent a in ⟨J⟩ ∝ N^a, for the sweep of disordered_exponents.yaml.

Run it as: python examples/disordered_exponents.py [results folder]
"""

import sys
from itertools import pairwise
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from noisychain import open_sweep

LIMITS = {"fixed": -3 / 2, "free": -1 / 2}
FITTED_SIZES = 3  # The longest.


def exponent(currents):
    """The slope of a straight line through log⟨J⟩ against log N, and its standard error.

    A longer chain begins with the masses of a shorter one, so the sizes are not independent. The jackknife allows
    for that: it leaves out one sample at a time, at all sizes at once.
    """

    def slope(samples):
        return np.polyfit(np.log(samples.N), np.log(samples.mean("masses_seed", skipna=False)), 1)[0]

    with_one_left_out = [slope(currents.drop_sel(masses_seed=seed)) for seed in currents.masses_seed.values]
    return slope(currents), np.std(with_one_left_out) * np.sqrt(len(with_one_left_out) - 1)


results = Path(sys.argv[1] if len(sys.argv) > 1 else "results-disorder")
sweep = open_sweep("disordered", results=results, grid=True)
sizes = sweep.N.values
neighbours = [list(pair) for pair in pairwise(sizes)]
spans = [*neighbours, list(sizes[-FITTED_SIZES:])]
found = {ends: [exponent(sweep.current_corrected.sel(ends=ends, N=span)) for span in spans] for ends in LIMITS}

print(f"Exponents of the mean of {sweep.sizes['masses_seed']} exact currents. Each ± is one standard error.")
print(f"{'N':16}" + "".join(f"{ends + ' ends':>18}" for ends in LIMITS))
for row, span in enumerate(spans):
    cells = (f"{value:.3f} ± {error:.3f}" for value, error in (found[ends][row] for ends in LIMITS))
    print(f"{', '.join(map(str, span)):16}" + "".join(f"{cell:>18}" for cell in cells))
print(f"{'limit':16}" + "".join(f"{limit:>18}" for limit in LIMITS.values()))
for ends, limit in LIMITS.items():
    value, error = found[ends][-1]
    gap = value - limit
    print(f"With {ends} ends, the last fit is {gap:+.3f} from the limit, which is {abs(gap) / error:.1f} errors.")

figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3.3), layout="constrained")
for ends, limit in LIMITS.items():
    mean = sweep.sel(ends=ends).isel(masses_seed=0)  # The averages stand on each sample.
    bars = left.errorbar(sizes, mean.current_average, mean.current_average_err, fmt="o-", label=f"{ends} ends")
    colour = bars[0].get_color()
    values, errors = np.transpose(found[ends][: len(neighbours)])
    right.errorbar(np.sqrt(np.prod(neighbours, axis=1)), values, errors, fmt="o", color=colour)
    right.axhline(limit, linestyle="--", color=colour, label=f"limit, {limit}")
left.set(xscale="log", yscale="log", xlabel="N", ylabel="mean of the exact currents")
right.set(xscale="log", xlabel="N", ylabel="exponent between neighbouring sizes")
for axes in (left, right):
    axes.set_xticks(sizes, map(str, sizes))
    axes.set_xticks([], minor=True)
left.legend()
right.legend(loc="center left")
figure.savefig(results / "exponents.png", dpi=150)
print(f"The figure is {results / 'exponents.png'}.")
