"""s_N at γ = 0.1 from 100 to 3,200 sites, where it finally comes close to s_∞.

Run it as: python examples/long_chains.py long_chains.png [largest N]
The longest chain takes most of the time: minutes, and about 4 GB.
"""

import sys

import matplotlib.pyplot as plt

from noisychain import Chain, exact, simulate, theory

LONGEST_SIMULATED = 400

picture_path = sys.argv[1]
largest = int(sys.argv[2]) if len(sys.argv) > 2 else 3200
sizes = [N for N in (100, 200, 400, 800, 1600, 3200) if largest >= N]
limit = theory.s_infinity(8, 1)

closures = []
simulated = []
for N in sizes:
    chain = Chain(N=N, nu2=0.25, gamma=0.1, T_left=8, T_right=1)
    closures.append(exact.stationary(chain).s_N_closure.item())
    print(f"N = {N:4}: closure {closures[-1]:.5f}, which is {limit - closures[-1]:.5f} below s_inf", flush=True)
    if N <= LONGEST_SIMULATED:
        result = simulate(chain, target_error=0.001)
        simulated.append((N, result.s_N_corrected.item(), result.s_N_corrected_err.item()))

figure, axes = plt.subplots(figsize=(5, 3.5), layout="constrained")
axes.plot(sizes, closures, ".-", label="closure, which is low by at most 0.5/N")
axes.errorbar(*zip(*simulated, strict=True), fmt="o", markerfacecolor="none", label="closure plus its sampled rest")
axes.axhline(limit, color="black", linestyle="--", label=r"$s_\infty$")
axes.set(xscale="log", xlabel="N", ylabel="$s_N$", title="ν² = 0.25, γ = 0.1, T = 8, 1")
axes.legend()
figure.savefig(picture_path, dpi=170)
