"""What the kernels are compared with. Each factory returns a function that does some work and counts site-steps."""

import ctypes
import math
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np

from noisychain import Chain
from noisychain.kernels.compiling import kernel
from noisychain.kernels.simd import LANES, aligned_zeros, fma, load, store
from noisychain.model import lattice

DT = 0.25
Work = Callable[[], int]


@numba.njit(fastmath=True)
def _textbook_steps(
    q: Any, p: Any, nu2: float, gamma: float, temperature: Any, flips: bool, steps: int, rng: Any
) -> None:
    """Velocity Verlet with one force evaluation a step, then one random draw for each site."""
    n = len(p)
    decay = math.exp(-gamma * DT)
    chance = (1 - decay) / 2
    spread = np.sqrt(temperature * (1 - decay**2))
    force = np.zeros(n)
    for _ in range(steps):
        for i in range(n):
            p[i] += DT / 2 * force[i]
            q[i + 1] += DT * p[i]
        for i in range(n):
            force[i] = q[i] + q[i + 2] - (2 + nu2) * q[i + 1]
            p[i] += DT / 2 * force[i]
        for i in range(n):
            if not flips or i == 0 or i == n - 1:
                p[i] = decay * p[i] + spread[i] * rng.standard_normal()
            elif rng.random() < chance:
                p[i] = -p[i]


def textbook(chain: Chain) -> Work:
    q = np.zeros(chain.N + 2)
    p = np.ones(chain.N)
    steps = 20_000_000 // chain.N
    temperature = np.linspace(chain.T_left, chain.T_right, chain.N)
    rng = np.random.default_rng(0)  # Three times as fast as numba's built-in generator.

    def work() -> int:
        _textbook_steps(q, p, chain.nu2, chain.gamma, temperature, chain.flips, steps, rng)
        return steps * chain.N

    return work


@kernel
def _stencil_steps(now: Any, before: Any, own: float, neighbour: float, steps: int) -> None:
    for _ in range(steps):
        left = load(now, 0)
        centre = load(now, 1)
        for row in range(1, len(now) - 1):
            right = load(now, row + 1)
            store(before, row, fma(left + right, neighbour, fma(centre, own, -load(before, row))))
            left = centre
            centre = right
        now, before = before, now


def bare_stencil(chain: Chain) -> Work:
    """The same vectors and precision as the kernel, with no noise and no measurements."""
    now, before = (aligned_zeros((chain.N + 2, LANES), np.float32) for _ in range(2))
    now[1:-1] = np.random.default_rng(0).standard_normal((chain.N, LANES))
    steps = 2 * (30_000_000 // chain.N)

    def work() -> int:
        _stencil_steps(now, before, np.float32(2 - DT**2 * (2 + chain.nu2)), np.float32(DT**2), steps)
        return steps * chain.N * LANES

    return work


def numpy_histories(chain: Chain) -> Work:
    """C → A(DCD)Aᵀ by matrix products, for a stack of histories."""
    one = np.eye(chain.N)
    kick = np.block([[one, 0 * one], [-DT / 2 * lattice.stiffness_matrix(chain), one]])
    verlet = (kick @ np.block([[one, DT * one], [0 * one, one]]) @ kick).astype(np.float32)
    rng = np.random.default_rng(0)
    steps = 200_000 // chain.N**2

    def work() -> int:
        covariance = np.tile(np.eye(2 * chain.N, dtype=np.float32), (LANES, 1, 1))
        for _ in range(steps):
            signs = np.ones((LANES, 2 * chain.N), np.float32)
            signs[:, chain.N :] -= 2 * (rng.random((LANES, chain.N)) < chain.gamma * DT / 2)
            step = verlet * signs[:, None, :]
            covariance = step @ covariance @ step.mT
        return steps * chain.N**2 * LANES

    return work


def lammps(chain: Chain, dt: float = DT) -> Work | None:
    """Bonds, walls and the two Langevin baths. It is spared the flips and the pinning, which it would do slowly."""
    try:
        from lammps import lammps as Lammps

        for library in Path(sys.prefix).glob("lib/libmpi.so.*"):  # The wheel does not find its own MPI.
            ctypes.CDLL(str(library), ctypes.RTLD_GLOBAL)
        engine = Lammps(cmdargs=["-screen", "none", "-log", "none", "-nocite"])
    except ImportError, OSError:
        return None
    atoms = chain.N + 2
    spacing = 1000
    data = [f"chain\n\n{atoms} atoms\n{atoms - 1} bonds\n1 atom types\n1 bond types\n"]
    data += [f"0 {spacing * (atoms + 1)} xlo xhi\n-1e4 1e4 ylo yhi\n-1e4 1e4 zlo zhi\n\nAtoms\n"]
    data += [f"{i} 1 1 {spacing * i} 0 0" for i in range(1, atoms + 1)]
    data += ["\nBonds\n", *(f"{i} 1 {i} {i + 1}" for i in range(1, atoms))]
    style, coefficients = "harmonic", f"0.5 {spacing}"
    if chain.bond == "fput":
        style, coefficients = "class2", f"{spacing} 0.5 {chain.alpha / 3} {chain.beta / 4}"
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "chain.data").write_text("\n".join(data) + "\n")
        engine.commands_string(f"""
            atom_style bond
            boundary f f f
            atom_modify sort 0 0
            read_data "{folder}/chain.data"
            mass 1 1
            bond_style {style}
            bond_coeff 1 {coefficients}
            neigh_modify once yes
            group moving id 2:{atoms - 1}
            group left id 2
            group right id {atoms - 1}
            fix verlet moving nve
            fix hot left langevin {chain.T_left} {chain.T_left} {1 / chain.bath_gamma} 1
            fix cold right langevin {chain.T_right} {chain.T_right} {1 / chain.bath_gamma} 2
            timestep {dt}
            run 0
        """)
    steps = 5_000_000 // chain.N

    def work() -> int:
        engine.command(f"run {steps} pre no post no")
        return steps * chain.N

    return work
