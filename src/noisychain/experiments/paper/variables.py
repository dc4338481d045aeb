"""What these stores and datasets hold, beyond what any chain between baths has."""

import numpy as np

from noisychain.experiments.blocks import bins_in
from noisychain.experiments.declarations import PROFILES, StoredArray, Variables, by_block, shapes_of
from noisychain.experiments.paper.point import PaperPoint
from noisychain.kernels.stencil import FIRST_MODE
from noisychain.solvers.gaussian_state import STRENGTHS
from noisychain.solvers.slow_modes import SLOW_MODES

MIXTURE_CONTROLS = 8
MAX_COVARIANCE_SITES = 16  # Up to here, the mixture stores its whole mean covariance.

ARRAYS = PROFILES | {
    "energy": StoredArray(("sample", "replica"), np.float32, "Total energy H"),
    "momentum4": by_block("site", np.float32, "Block mean of p⁴"),
    "energy_moments": by_block(
        "feature feature2",
        np.float64,
        "Block mean of z zᵀ, z = (1, H − ⟨H⟩, sample of Var H, slow modes), in units of the mean temperature",
    ),
    "cell_moments": by_block(
        "slot slot2", np.float64, "Block mean of z zᵀ, z = (1, energy of each cell), in units of the mean temperature"
    ),
    "function_moments": by_block("function power", np.float64, "Block means of f² and f⁴, up to scale"),
    "covariance": by_block(
        "coordinate coordinate2", np.float32, "Block mean of the covariance of (q, p), in units of the mean temperature"
    ),
    "log_weight": StoredArray(
        ("snapshot", "replica", "field", "strength"), np.float32, "log⟨exp Σ h·E⟩, given the history of flips"
    ),
    "profile_deviation": StoredArray(
        ("snapshot", "replica", "wave"),
        np.float32,
        "Cosine modes of the history's energy profile, less their exact means",
    ),
}
AXES = {
    "cell": "Equal stretch of the chain, from 1",
    "cell2": "Second cell, from 1",
    "function": "Position in the list of linear functions, from 0",
    "energy_bin": "Bin centre of (H − ⟨H⟩)·√sites/⟨H⟩",
    "sample": "Sample of the energy series",
    "feature": "Row of z in energy_moments",
    "feature2": "Column of z in energy_moments",
    "slot": "Row of z in cell_moments",
    "slot2": "Column of z in cell_moments",
    "field": "Position in the list of fields h(x), from 0",
    "strength": "Multiple of the field",
    "snapshot": "Snapshot of the histories",
    "wave": "Half waves of a cosine mode",
    "coordinate": "Row of the covariance of (q, p)",
    "coordinate2": "Column of the covariance of (q, p)",
    "long_chain": "One of the long chains that were solved without sampling",
    "power": "0 for the second power, 1 for the fourth",
}
VARIABLES: Variables = {
    "estimator_difference": ((), "s_N less s_N_direct, from the same trajectories"),
    "energy_third_cumulant": ((), "sites²·⟨(H − ⟨H⟩)³⟩/⟨H⟩³"),
    "energy_density": (("energy_bin",), "Probability density of (H − ⟨H⟩)·√sites/⟨H⟩"),
    "temperature_slope": ((), "Slope of the line fitted to the temperature profile, over T_right − T_left"),
    "kurtosis": (("site",), "Kurtosis ⟨p⁴⟩/⟨p²⟩² of the momentum"),
    "kurtosis_mean": ((), "Kurtosis of the momentum, averaged over sites 2 to N − 1"),
    "function_kurtosis": (("function",), "Kurtosis of each linear function"),
    "energy_covariance": (("cell", "cell2"), "sites·Cov of the energies per site in two cells"),
    "long_range_amplitude": ((), "Multiple of ΔT²(−Δ)⁻¹ that fits the covariance of cells that do not touch"),
    "log_mgf": (("field",), "Generating function log⟨exp Σ h·E⟩/sites"),
    "log_mgf_curve": (("field", "strength"), "Generating function of multiples of each field"),
    "covariance_distance": (
        (),
        "Squared distance of the covariance from the self-consistent model's, over that from Gibbs",
    ),
    "energy": (("sample", "replica"), "Total energy H"),
    "s_N_closure": (
        (),
        "Deterministic part of the flip model's s_N at this dt. Not exact: low by up to about 0.5/sites",
    ),
    "s_N_closure_continuous": ((), "Deterministic part of the flip model's s_N at dt = 0"),
    "s_inf": ((), "The paper's limit s_∞ for the flip model"),
    "s_local_eq": ((), "The limit of s_N in local equilibrium"),
    "conductivity_limit": ((), "The paper's κ for the infinite crystal"),
    "energy_covariance_limit": (("cell", "cell2"), "The paper's T̄² + ΔT²(−Δ)⁻¹; T̄² alone for a Gaussian state"),
    "energy_rate": (("energy_bin",), "The paper's rate function V, contracted to the total energy"),
    "energy_third_cumulant_limit": ((), "The limit of energy_third_cumulant under the paper's V"),
    "function_name": (("function",), "The linear function, as a formula"),
    "field_name": (("field",), "The field h(x), as a formula"),
    "field_values": (("field", "site"), "The field h"),
    "log_mgf_limit": (("field",), "The paper's limit of log_mgf"),
    "log_mgf_local_eq": (("field",), "The limit of log_mgf in local equilibrium"),
    "long_N": (("long_chain",), "N of longer chains with the same other parameters"),
    "distance_from_linear": ((), "Mean of |T − T̄|/|ΔT|"),
    "relaxation_time": ((), "Closed-form estimate of the slowest relaxation time"),
    "slow_modes": ((), "Slow modes that the martingale estimator used"),
    "estimators_disagree": ((), "s_N and s_N_direct differ by more than 5 standard errors"),
    "lacks_fourth_moments": ((), "The chain is short enough for an exact s_N, but its solver did not converge"),
}


def stored_shapes(point: PaperPoint, blocks: int) -> dict[str, tuple[int, ...]]:
    sizes = {"site": point.chain.N, "bond": point.chain.N - 1}
    if point.estimator != "mixture":
        sizes["sample"] = bins_in(blocks)
    else:
        sizes |= {"snapshot": bins_in(blocks), "wave": min(MIXTURE_CONTROLS, point.chain.N - 1)}
        if point.fields:
            sizes |= {"field": len(point.fields), "strength": len(STRENGTHS)}
        if point.chain.sites <= MAX_COVARIANCE_SITES:
            sizes["coordinate"] = sizes["coordinate2"] = 2 * point.chain.sites
    slow_modes = SLOW_MODES if point.estimator == "martingale" else 0
    sizes["feature"] = sizes["feature2"] = FIRST_MODE + slow_modes
    if point.cells > 1:
        sizes["slot"] = sizes["slot2"] = point.cells + 1
    if point.functions:
        sizes |= {"function": len(point.functions), "power": 2}
    return shapes_of(ARRAYS, blocks, **sizes)
