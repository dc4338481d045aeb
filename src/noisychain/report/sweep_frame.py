"""A sweep with a row for each point: its CSV table, and the warnings for its flags."""

import pandas as pd
import xarray as xr

from noisychain.experiments.name_clashes import result_name
from noisychain.experiments.registry import experiments_in, flag_text, flag_warning, typed_names
from noisychain.model.chain import AS_IN_PAPER, PAPER_KEYS
from noisychain.report.series import chain_words, lattice_columns, scalars
from noisychain.theory.printed import printed_value

# Every table has these, so that those of any sweeps can be joined.
_RESULT_COLUMNS = """
    s_N s_N_err s_local_eq s_inf s_paper s_paper_err s_N_exact estimator s_N_direct s_N_direct_err
    current current_err current_exact current_continuous current_bias current_bias_exceeds_error
    energy_mean energy_mean_err autocorrelation_time autocorrelation_time_err
    time seeds target_error max_deviation flags
    s_N_corrected s_N_corrected_err current_corrected current_corrected_err s_N_continuous s_N_closure_continuous
""".split()  # noqa: SIM905
_LATER_COLUMNS = """
    disorder_samples s_N_average s_N_average_err current_average current_average_err
    s_N_local_corrected s_N_local_corrected_err max_imbalance max_drift
    conductivity_corrected conductivity_corrected_err conductivity_continuous
    conductivity_average conductivity_average_err s_paper_gap current_target_error current_allowance
    onsite parameters pressure
""".split()  # noqa: SIM905
_CHAIN_COLUMNS = [key for key in AS_IN_PAPER if key not in _LATER_COLUMNS]
_CSV_COLUMNS = [*PAPER_KEYS, "dt", *_RESULT_COLUMNS, *_CHAIN_COLUMNS, *_LATER_COLUMNS]  # New ones go last.


def _declared_columns(dataset: xr.Dataset) -> list[str]:
    experiments = experiments_in(scalars(dataset))
    occasional = dict.fromkeys(name for each in experiments for name in each.occasional_columns if name in dataset)
    return [*(result_name(name, dataset) for each in experiments for name in each.columns), *occasional]


def own_points(dataset: xr.Dataset) -> xr.Dataset:
    """Those that its table shows. A study of rings may also hold chains between baths, to compare with."""
    return dataset if dataset.attrs["kind"] == "sweep" else dataset.isel(point=(dataset["bath_gamma"] == 0).values)


def sweep_frame(dataset: xr.Dataset) -> pd.DataFrame:
    frame = scalars(dataset)
    records = frame.to_dict("records")
    # `s_paper_err` is the paper's |s_∞ − s̃_N|, and no error bar.
    printed = pd.DataFrame(map(printed_value, records), columns=["s_paper", "s_paper_err", "paper_gamma"])
    frame = pd.concat([frame, printed], axis=1).assign(flags=[flag_text(record) for record in records])
    needed = dict.fromkeys([*_CSV_COLUMNS, "conductivity", *_declared_columns(dataset)])
    frame = frame.reindex(columns=frame.columns.union(list(needed), sort=False))
    return frame.assign(s_paper_gap=frame["s_paper"] - frame["s_N_corrected"])


def sweep_csv(dataset: xr.Dataset) -> pd.DataFrame:
    """The CSV table. It has no axis named `bond`, so its column can have the name of the config's key."""
    frame = sweep_frame(dataset)
    of_formulas = typed_names(frame["parameters"])
    of_lattices = [key for key in lattice_columns(frame) if key not in of_formulas]
    of_step = ["corrected_force"] if "corrected_force" in frame and (frame["corrected_force"] == 1).any() else []
    table = frame[
        list(dict.fromkeys([*_CSV_COLUMNS, *_declared_columns(dataset), *of_formulas, *of_lattices, *of_step]))
    ]
    table = table.rename(columns={"bond_type": "bond"})
    texts = [key for key in of_lattices if not pd.api.types.is_numeric_dtype(table[key])]
    for key in (
        "bond",
        "onsite",
        "masses",
        *texts,
    ):  # A spreadsheet would take a leading sign for a formula of its own.
        table[key] = table[key].str.replace(r"^([-+].*)", r"(\1)", regex=True)
    return table


def flag_warnings(dataset: xr.Dataset) -> list[str]:
    warnings = []
    frame = scalars(dataset)
    has_several_temperatures = len(frame[["T_left", "T_right"]].drop_duplicates()) > 1
    for row in frame.to_dict("records"):
        words = [f"{row['model']} N={row['N']} nu2={row['nu2']:g} gamma={row['gamma']:g}", *chain_words(row)]
        if has_several_temperatures:
            words.append(f"T={row['T_left']:g}" + f" to {row['T_right']:g}" * (row["T_left"] != row["T_right"]))
        if row["sample"]:
            words.append(f"sample {row['sample']}")
        if flags := flag_warning(row):
            warnings.append(f"WARNING: {dataset.attrs['name']}, {', '.join(words)}: {flags}")
    return warnings
