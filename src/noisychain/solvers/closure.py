"""Var(H) of the flip chain, as a sum of fourth moments, and that sum's Gaussian value: the closure.

With P the mean of a quadratic form after one step, and a = e^(−rate·dt),

    z = √(1 − a²)·(1 − aP)⁻¹w,    w′ = (P − a)(1 − aP)⁻¹w,    Var(w) = Var(w′) + E[Var(z after the step | now)].

From w = H, a sequence of rates leaves almost nothing in w′. docs/closure.md derives this identity.

For the conditional variance, write z after the step as yᵀVy, with y the state after the noise. The noise takes p_k to
μ_k·p_k + η_k, with μ = e^(−friction·dt). Given the present, the η_k are independent, with zero mean and the variance
v_k = (1 − μ²)·p_k² at a flipping site, or (1 − μ²)·T at a bath. A flip leaves p_k² alone, so that entry of V is set to
zero. With u_k the p_k row of V·(q, μp), the random part of z is 2·Σ η_k·u_k + Σ V_kl·η_k·η_l. Its terms are
uncorrelated, so

    Var(z after the step | now) = 4·Σ_k v_k·u_k² + 2·Σ_kl V_kl²·v_k·v_l.

In a crystal the forms are invariant across it, so each plane wave is solved as a chain of its own.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from noisychain.basics.array_types import Array
from noisychain.model import lattice
from noisychain.model.chain import Chain
from noisychain.solvers.lyapunov import loss_rate
from noisychain.solvers.mode_space import PP, QP, QQ, dense, inner
from noisychain.solvers.resolvent import Resolvent
from noisychain.solvers.second_moments import SecondMoments
from noisychain.theory.relaxation import relaxation_time

_RATE_RATIO = 3.0
_MOST_FAST_STAGES = 40
# The share of Var(H) that may stay in the last w′, whose cumulant is never sampled. Once the slow modes
# have left it, that cumulant is about a part in N of it.
_REMAINDER_PER_LAYER = 1e-5


class Stage(NamedTuple):
    """What one z adds to Var(H) for a site k of each layer: gain_k·⟨v_k·(u_k² + Σ_l pair_kl·v_l)⟩.

    v is p² at a flipping site and T at a bath, and u_k is a linear function of the state.
    """

    variance: Array  # ⟨u_k²⟩
    covariances: list[Array]  # For each class of wave, ⟨u_k·x⟩ by layer and mode-space coordinate x.
    pair: Array | None  # By layer, second layer and offset. It vanishes in continuous time.


def _rates(chain: Chain) -> tuple[list[float], Iterator[float]]:
    """The rates that remove the slow modes from w, and an endless supply for its fast oscillations."""
    slowest = 1 / relaxation_time(chain)
    fastest = max(lattice.highest_frequency(chain), chain.gamma, chain.bath_gamma)
    # The slowest mode holds most of H, and its rate is known to 20 %, so it gets a stage on either side.
    slow = [0.8 * slowest, 1.2 * slowest]
    while slow[-1] < chain.gamma:
        slow.append(slow[-1] * _RATE_RATIO)
    span = min(fastest / slowest, 10)
    golden_ratio = (math.sqrt(5) - 1) / 2  # Its multiples fill an interval evenly.
    return slow, (fastest / span ** (count * golden_ratio % 1) for count in itertools.count(1))


class Closure:
    """The deterministic part of s_N. `on_stage` sees each term of the sum, in units of the mean temperature.

    The large products are taken in single precision, which mode space allows: its matrices are all of order 1.
    """

    def __init__(self, moments: SecondMoments, on_stage: Callable[[Stage], None] | None = None) -> None:
        chain = moments.chain
        self._waves = waves = moments.waves
        self._modes = waves.basis.modes.astype(np.float32)
        covariances = [moments.in_modes(i) / chain.mean_temperature for i in range(len(waves.shares))]
        self._covariances = [dense(each).astype(np.float32) for each in covariances]
        self._momentum_covariance = waves.by_offset([self._modes @ each[PP] @ self._modes for each in covariances])
        self._noise_variance = lattice.bath_temperatures(moments.chain, moments.temperature) / chain.mean_temperature
        self._flipping = np.ones(chain.N)
        self._flipping[[0, -1]] = 0
        self._gain = noise_gain(chain, waves.dt)

        energy = np.zeros((3, chain.N, chain.N))
        energy[[QQ, PP]] = np.eye(chain.N) / 2
        forms: list[Array] = [energy] * len(covariances)
        total = 0.0
        self.remainder = 1.0
        """The share of Var(H) that the stages leave to Wick's theorem alone, in the Gibbs state."""
        slow, fast = _rates(chain)
        for count, rate in enumerate(itertools.chain(slow, itertools.islice(fast, _MOST_FAST_STAGES)), 1):
            stage, forms = self._next_stage(forms, rate)
            total += self._gaussian_value(stage)
            if on_stage:
                on_stage(stage)
            self.remainder = float(waves.average([2 * inner(form, form) for form in forms])) / chain.N
            if count >= len(slow) and self.remainder < _REMAINDER_PER_LAYER * chain.N:
                break
        self.s = (total + self._gaussian_variance(forms)) / chain.N

    def _next_stage(self, forms: list[Array], rate: float) -> tuple[Stage, list[Array]]:
        """From w to z and w′. Forms are kept with reversed momenta, since they then evolve as covariances do."""
        dt = self._waves.dt
        solved = Resolvent(self._waves, rate).solve(forms)
        scale = loss_rate(2 * rate, dt)
        following = []
        for form, solution, rotation in zip(forms, solved, self._waves.rotations, strict=True):
            following.append((scale * rotation.undo(solution) - form) * math.exp(rate * dt))
        return self._stage([math.sqrt(scale) * solution for solution in solved]), following

    def _stage(self, forms: list[Array]) -> Stage:
        """`forms` is z after the step, as a form V in the state after the noise."""
        waves = self._waves
        modes = self._modes
        ends = modes[[0, -1]]
        bulk_decay = math.exp(-waves.chain.gamma * waves.dt)
        end_decay = math.exp(-waves.chain.bath_gamma * waves.dt)
        # A flip leaves p_k² as it is.
        unmoved = self._flipping * waves.basis.diagonal(waves.average([form[PP] for form in forms]))
        variances = []
        covariances = []
        couplings = []
        for form, covariance in zip(forms, self._covariances, strict=True):
            on_q = -modes @ form[QP].T.astype(np.float32)
            on_p = modes @ form[PP].astype(np.float32) - unmoved.astype(np.float32)[:, None] * modes
            on_mean_p = bulk_decay * on_p + (end_decay - bulk_decay) * (on_p @ ends.T) @ ends
            u = np.hstack([on_q, on_mean_p])
            covariances.append(u @ covariance)
            variances.append(np.sum(covariances[-1] * u, axis=1, dtype=float))
            if waves.dt:
                couplings.append(on_p @ modes)
        pair = waves.by_offset(couplings) ** 2 * (waves.dt * self._gain / 8)[:, None] if couplings else None
        return Stage(waves.average(variances), covariances, pair)

    def _gaussian_value(self, stage: Stage) -> float:
        """By Wick's theorem, ⟨p²u²⟩ = ⟨p²⟩⟨u²⟩ + 2⟨pu⟩². A bath's v is a constant, and has no second term."""
        layers = len(self._modes)
        with_own_momentum = [np.sum(each[:, layers:] * self._modes, axis=1, dtype=float) for each in stage.covariances]
        independent = stage.variance
        correlated = self._waves.average(with_own_momentum) ** 2
        if stage.pair is not None:
            independent = independent + stage.pair.sum(axis=2) @ self._noise_variance
            correlated += np.sum(stage.pair * self._momentum_covariance**2, axis=2) @ self._flipping
        return float(self._gain @ (self._noise_variance * independent + 2 * self._flipping * correlated))

    def _gaussian_variance(self, forms: list[Array]) -> float:
        """2·tr(WCWC), per site of a cross-section."""
        traces = []
        for form, covariance in zip(forms, self._covariances, strict=True):
            forward = form * np.array([1, -1, 1])[:, None, None]
            product = dense(forward).astype(np.float32) @ covariance
            traces.append(2 * np.sum(product * product.T, dtype=float))
        return float(self._waves.average(traces))


def noise_gain(chain: Chain, dt: float) -> Array:
    """4·(1 − μ²)/dt for each layer, with μ the factor by which the noise shrinks a mean momentum."""
    return np.asarray(4 * loss_rate(2 * lattice.layer_frictions(chain), dt))
