"""The recurrence of Fermi, Pasta, Ulam and Tsingou: energy leaves the slowest mode, and nearly all of it returns."""

import matplotlib.pyplot as plt
import numpy as np

from noisychain import Chain, trajectory

chain = Chain(N=31, gamma=0, bath_gamma=0, bond="fput", alpha=0.25)
half_sine = np.sin(np.pi * np.arange(1, 32) / 32)
motion = trajectory(chain, np.arange(0, 12_000, 20), q=half_sine)

share = motion.mode_energy / motion.energy
later = share.sel(mode=1, t=slice(5000, None))
print(f"Mode 1 gets {later.max():.1%} of the energy back, at t = {later.idxmax():.0f}.")
print(f"The energy was conserved to {motion.energy_error:.1e}.")

share.sel(mode=[1, 2, 3, 4]).plot.line(x="t")
plt.title("")
plt.ylabel("share of the energy")
plt.savefig("recurrence.png")
