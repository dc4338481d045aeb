"""The exact transmission of a chain with random masses. It ends at a frequency that falls as N^(−1/2).

Run it as: python examples/transmission.py [figure file]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

from noisychain import Chain, exact

SAMPLES = 8
omega = np.geomspace(0.01, 2.5, 300)

figure, (plain, scaled) = plt.subplots(1, 2, figsize=(8, 3.3), sharey=True, layout="constrained")
for N in (32, 128, 512):
    chains = [
        Chain(N=N, gamma=0, bath_gamma=1, ends="free", masses={"uniform": [0.2, 1.8], "seed": seed})
        for seed in range(SAMPLES)
    ]
    mean = np.mean([exact.transmission(chain, omega) for chain in chains], axis=0)
    plain.semilogx(omega, mean, label=f"N = {N}")
    scaled.semilogx(omega * np.sqrt(N), mean)
plain.set(xlabel="frequency ω", ylabel=f"exact transmission,\nmean of {SAMPLES} samples")
scaled.set(xlabel="ω·√N")
plain.legend()
path = sys.argv[1] if len(sys.argv) > 1 else "transmission.png"
figure.savefig(path, dpi=150)
print(f"The figure is {path}.")
