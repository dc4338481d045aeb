"""The name, dimensions and meaning of every variable in a dataset or a store."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from noisychain.basics.array_types import Record
from noisychain.chain import AS_IN_PAPER, KEY_MEANINGS
from noisychain.formats.stored_arrays import STRENGTHS

PARAMETERS = {key: meaning for key, meaning in KEY_MEANINGS.items() if key != "bond"} | {
    "bond_type": KEY_MEANINGS["bond"],
    "masses": "How the masses were given: a pattern, a distribution or a file",
    "masses_seed": "Which sample of random masses; −1 if they are not random",
    "dt": "Time step; 0 is continuous time",
    "estimator": "Estimator behind s_N: closure, martingale, direct or mixture",
}

AXES = {
    "point": "Row of the sweep",
    "seed": "Seed of the job",
    "replica": "Independent copy of the chain within a job",
    "site": "Position along the chain, from 1",
    "site2": "Position of the second site, from 1",
    "offset": "Displacement across between two sites, flattened",
    "bond": "Bond between this site and the next",
    "cell": "Equal stretch of the chain, from 1",
    "cell2": "Second cell, from 1",
    "function": "Position in the list of linear functions, from 0",
    "energy_bin": "Bin centre of (H − ⟨H⟩)·√sites/⟨H⟩",
    "t": "Macroscopic time: the microscopic time over N²",
    "x": "Macroscopic position in [0, 1]",
    "sample": "Entry of the energy series",
    "block": "Block of the run",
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
    "moment": "Power of H",
    "end": "0 for the left bath, 1 for the right",
}
_FIXED_LABELS: dict[str, Any] = {"strength": STRENGTHS}
_COUNTED_FROM_ONE = ("site", "site2", "bond", "cell", "cell2", "moment")

VARIABLES: dict[str, tuple[tuple[str, ...], str]] = {
    # Sampled.
    "s_N": ((), "sites·Var(H)/⟨H⟩²"),
    "s_N_corrected": ((), "Best estimate of s_N in continuous time"),
    "current_corrected": ((), "Best estimate of the current in continuous time"),
    "conductivity_corrected": ((), "Best estimate of κ_N in continuous time"),
    "s_N_direct": ((), "s_N from the plain mean of (H − ⟨H⟩)²"),
    "estimator_difference": ((), "s_N less s_N_direct, from the same trajectories"),
    "energy_mean": ((), "Mean total energy ⟨H⟩"),
    "energy_third_cumulant": ((), "sites²·⟨(H − ⟨H⟩)³⟩/⟨H⟩³"),
    "energy_density": (("energy_bin",), "Probability density of (H − ⟨H⟩)·√sites/⟨H⟩"),
    "current": ((), "Energy current from left to right, per site of a cross-section"),
    "bond_current": (("bond",), "Energy current through each bond"),
    "bath_current": (("end",), "Heat current at each bath, from left to right"),
    "s_N_local": ((), "s_N of the local Gibbs state with the measured temperature profile"),
    "s_N_excess": ((), "s_N less s_N_local"),
    "conductivity": ((), "κ_N = N·current/(T_left − T_right)"),
    "temperature": (("site",), "Kinetic temperature ⟨p²⟩/m"),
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
    "autocorrelation_time": ((), "Integrated autocorrelation time of H; NaN if the run is too short to tell"),
    "energy": (("sample", "replica"), "Total energy H"),
    # Exact, or predicted by the paper.
    "s_N_closure": (
        (),
        "Deterministic part of the flip model's s_N at this dt. Not exact: low by up to about 0.5/sites",
    ),
    "s_N_closure_continuous": ((), "Deterministic part of the flip model's s_N at dt = 0"),
    "s_inf": ((), "The paper's limit s_∞ for the flip model"),
    "s_local_eq": ((), "The limit of s_N in local equilibrium"),
    "s_gaussian": ((), "Exact s_N of the Gaussian state with the same covariance: the self-consistent model's"),
    "conductivity_limit": ((), "The paper's κ for the infinite crystal"),
    "current_bias": ((), "Time-step bias of the current: its value at dt less that at dt = 0. Exact if it is harmonic"),
    "bath_temperature": (("site",), "Bath temperatures of the self-consistent model"),
    "covariance_qq": (("site", "site2", "offset"), "Covariance ⟨q q⟩"),
    "covariance_qp": (("site", "site2", "offset"), "Covariance ⟨q p⟩"),
    "covariance_pp": (("site", "site2", "offset"), "Covariance ⟨p p⟩"),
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
    # About the run.
    "mass": (("site",), "Mass of each site"),
    "half_step": ((), "The second time step, dt/2, at which the step's bias was measured; NaN if it is known exactly"),
    "disorder_samples": ((), "Samples of the random masses behind each average"),
    "max_imbalance": ((), "Largest distance of a bond's or a bath's current from the mean, in standard errors"),
    "max_drift": ((), "Largest difference between the two halves of the run, in standard errors"),
    "current_not_flat": ((), "max_imbalance is above 5: the step heats the chain, or it is not yet stationary"),
    "halves_disagree": ((), "max_drift is above 5"),
    "not_relaxed": ((), "The energy did not relax within the pilot, so the burn-in may be too short"),
    "time": ((), "Measured time, summed over seeds and replicas"),
    "burn_in": ((), "Time that each replica ran before it was measured"),
    "relaxation_time": ((), "Closed-form estimate of the slowest relaxation time"),
    "seeds": ((), "Number of seeds"),
    "site_steps": ((), "Work done, burn-in included"),
    "slow_modes": ((), "Slow modes that the martingale estimator used"),
    "target_error": ((), "The error on s_N that was asked for; NaN if a time was"),
    "max_deviation": ((), "Largest distance of a sampled value from its exact one, in standard errors"),
    "too_short": ((), "The run is too short for its error bars to be trusted"),
    "misses_target": ((), "The error of s_N is above target_error"),
    "disagrees_with_exact": ((), "A sampled value lies more than 5 standard errors from its exact one"),
    "estimators_disagree": ((), "s_N and s_N_direct differ by more than 5 standard errors"),
    "current_bias_exceeds_error": ((), "The time-step bias of the current is clearly larger than its error bar"),
    "step_too_coarse": ((), "dt is so large for this chain that the bound on its bias cannot be trusted"),
    "uncorrected": ((), "The chain is beyond the exact solver or the closure, so s_N_corrected is NaN"),
    "lacks_fourth_moments": ((), "The chain is short enough for an exact s_N, but its solver did not converge"),
    "store": (("seed",), "The job's store, relative to the results folder"),
    # Hydrodynamics.
    "replicas": ((), "Size of the ensemble"),
    "energy_profile": (("t", "x"), "Energy per site ε"),
    "stretch_profile": (("t", "x"), "Stretch u"),
    "temperature_profile": (("t", "x"), "Local temperature ε − u²/2"),
    "energy_profile_limit": (("t", "x"), "ε from the paper's equations"),
    "stretch_profile_limit": (("t", "x"), "u from the paper's equations"),
    "temperature_profile_limit": (("t", "x"), "ε − u²/2 from the paper's equations"),
    "energy_distance": ((), "Root-mean-square distance of ε from the equations', with sampling noise removed"),
    "stretch_distance": ((), "Root-mean-square distance of u from the equations', with sampling noise removed"),
    "energy_diffusion": ((), "Diffusion constant of ε over the paper's, by a linearised fit"),
    "stretch_diffusion": ((), "Diffusion constant of u over the paper's, by a linearised fit"),
    "stretch_coupling": ((), "Fitted coefficient of u²/2 in the energy flux; the paper has 1"),
}

_SUFFIXES = {
    "_err": "{}: standard error",
    "_per_seed": "{}, for each seed",
    "_corrected": "{}: best estimate in continuous time",
    "_half_step": "{}, at dt/2",
    "_average": "{}: mean over the samples of random masses, in continuous time",
    "_exact": "{}: exact at this dt; NaN where unknown",
    "_long": "{}: without sampling, at the sizes long_N",
    "_continuous": "{}: exact at dt = 0; NaN where unknown",
}

# Any other variable is labelled with its own name, in words.
_LONG_NAMES = {
    "s_N": "s_N",
    "s_N_direct": "s_N, direct estimate",
    "s_N_closure": "closure of s_N",
    "s_inf": "s_∞",
    "s_local_eq": "s in local equilibrium",
    "s_gaussian": "s_N of the Gaussian state",
    "nu2": "pinning ν²",
    "gamma": "noise γ",
    "bath_gamma": "bath friction",
    "T_left": "left temperature",
    "T_right": "right temperature",
    "dim": "dimension",
    "dt": "time step",
    "conductivity": "conductivity κ_N",
    "log_mgf": "generating function",
    "log_mgf_curve": "generating function",
    "x": "position x",
    "t": "macroscopic time t",
}
_LONG_NAME_SUFFIXES = {
    "_err": "error of {}",
    "_per_seed": "{}, by seed",
    "_exact": "exact {}",
    "_continuous": "{} at dt = 0",
    "_corrected": "{} in continuous time",
    "_limit": "limit of {}",
    "_half_step": "{} at dt/2",
    "_average": "mean {}",
}


def declaration(name: str) -> tuple[tuple[str, ...], str]:
    """The dimensions and description of a variable, or of one that is derived from it by a suffix."""
    if name in PARAMETERS:
        return (), PARAMETERS[name]
    if name in VARIABLES:
        return VARIABLES[name]
    for suffix, template in _SUFFIXES.items():
        if name.endswith(suffix):
            stem = name.removesuffix(suffix)
            dims, description = declaration(stem)
            if suffix == "_err" and stem.endswith(("_corrected", "_average")):
                template += ", with an allowance for any bias that is left"
            if suffix == "_per_seed":
                dims = ("seed", *dims)
            if suffix == "_long":
                dims = ("long_chain", *dims)
            return dims, template.format(description)
    raise KeyError(name)


def attributes(name: str, description: str) -> dict[str, str]:
    """xarray labels a plot's axis with `long_name`."""
    for suffix, template in _LONG_NAME_SUFFIXES.items():
        if name.endswith(suffix) and name not in _LONG_NAMES:
            stem = attributes(name.removesuffix(suffix), description)["long_name"]
            return {"description": description, "long_name": template.format(stem)}
    return {"description": description, "long_name": _LONG_NAMES.get(name, name.replace("_", " "))}


def label_axes(dataset: xr.Dataset, **given: Any) -> xr.Dataset:
    """Describe each known dimension, and number it unless its labels are given."""
    coordinates = {}
    for axis, text in AXES.items():
        if size := dataset.sizes.get(axis):
            first = 1 if axis in _COUNTED_FROM_ONE else 0
            labels = (_FIXED_LABELS | given).get(axis, first + np.arange(size))
            coordinates[axis] = axis, np.asarray(labels), attributes(axis, text)
    return dataset.assign_coords(coordinates)


def _dataset(values: Record, leading: tuple[str, ...], axes: Mapping[str, Any]) -> xr.Dataset:
    def variable(name: str, value: Any) -> xr.Variable:
        dims, description = declaration(name)
        if leading and np.asarray(value).dtype.kind == "U":
            value = value.astype(object)  # Text of a fixed width is cut short when datasets are joined and saved.
        return xr.Variable((leading + dims)[: np.ndim(value)], value, attributes(name, description))

    dataset = label_axes(xr.Dataset({name: variable(name, value) for name, value in values.items()}), **axes)
    dataset = dataset.set_coords([name for name in values if name in PARAMETERS or name == "store"])
    return with_positions(dataset)


def with_positions(dataset: xr.Dataset) -> xr.Dataset:
    """Give profiles the position x = site/N, so that chains of any length share an axis."""
    if "site" not in dataset.dims or "x" in dataset.variables:
        return dataset
    position = dataset["site"].variable / dataset["N"].variable
    position = position.transpose(..., "site")
    return dataset.assign_coords(x=(position.dims, position.values, attributes("x", "Position site/N")))


def single_dataset(record: Record, **axes: Any) -> xr.Dataset:
    return _dataset(record, (), axes)


def stacked_dataset(records: Sequence[Record], **axes: Any) -> xr.Dataset:
    """Records along a `point` dimension. What a point lacks, such as sites beyond its N, is NaN or False."""
    names = dict.fromkeys(name for record in records for name in record)
    columns = {name: [record.get(name, AS_IN_PAPER.get(name)) for record in records] for name in names}
    sizes: dict[str, int] = {}
    for name, column in columns.items():
        for shape in {np.shape(value) for value in column if value is not None}:
            for dim, size in zip(declaration(name)[0], shape, strict=True):
                sizes[dim] = max(size, sizes.get(dim, 0))

    def stack(name: str, column: list[Any]) -> Any:
        shape = tuple(sizes[dim] for dim in declaration(name)[0])
        if all(value is not None and np.shape(value) == shape for value in column):
            return np.array(column)
        if all(isinstance(value, bool | np.bool_ | None) for value in column):
            return np.array([bool(value) for value in column])
        is_text = any(np.asarray(value).dtype.kind == "U" for value in column)
        padded = np.full((len(column), *shape), "" if is_text else np.nan, object if is_text else float)
        for row, value in enumerate(column):
            if value is not None:
                padded[row : row + 1][:, *(slice(size) for size in np.shape(value))] = value
        return padded.astype(str) if is_text else padded

    return _dataset({name: stack(name, column) for name, column in columns.items()}, ("point",), axes)
