"""From a finished sweep to a plot of your own.

Run it as: python examples/plot_sweep.py results-quick/datasets/both_models.zarr my_plot.png
"""

import sys

import matplotlib.pyplot as plt

import noisychain

dataset_path, picture_path = sys.argv[1:]
flip = noisychain.open_sweep(dataset_path).sel(model=["flip"])
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.5), layout="constrained")

# Pooled values: one per point.
left.errorbar(1 / flip.N, flip.s_N_corrected, flip.s_N_corrected_err, fmt="o")
left.axhline(flip.s_inf[0], color="black", linestyle="--")
left.set(xlabel="1/N", ylabel="$s_N$", xlim=(0, None))

# Raw series: only the chunk that is plotted is read.
longest = flip.isel(point=flip.N.values.argmax())
series = noisychain.open_runs(longest).energy.isel(job=0, replica=0, sample=slice(300))
right.plot(series.time, series)
right.axhline(longest.energy_mean_exact, color="black", linestyle="--")
right.set(xlabel="time", ylabel="H", title=f"N = {longest.N.item()}")

figure.savefig(picture_path)
