"""The readable table of evolutions."""

from noisychain.basics.array_types import DataFrame
from noisychain.experiments.columns import Column, ResultTable, number_column, sampled_column
from noisychain.experiments.name_clashes import result_name


def evolution(frame: DataFrame) -> list[ResultTable]:
    frame = frame.dropna(subset="final_participation")

    def of_one_chain(column: Column) -> Column:
        """The column, but empty in the row of a mean over the disorder."""
        header, is_wanted, cell = column
        return header, is_wanted, lambda row: "" if row.sample.startswith("mean") else cell(row)

    columns = [
        ("start", True, lambda row: row.start),
        number_column("samples", frame, result_name("samples", frame), ".0f"),
        number_column("t", frame, "final_time", "g"),
        sampled_column("spectral entropy", frame, "final_spectral_entropy"),
        sampled_column("second moment", frame, "final_second_moment"),
        sampled_column("participation", frame, "final_participation"),
        sampled_column("equipartition time", frame, "equipartition_time"),
        sampled_column("Lyapunov exponent", frame, "lyapunov_exponent"),
        of_one_chain(number_column("energy error", frame, "largest_energy_error", ".1e")),
    ]
    notes = ["Sampled, at the last time t, and not corrected for the time step. Each ± is one standard error."]
    if frame.equipartition_time.notna().any():
        notes.append("The equipartition time is interpolated between two readings, and is empty if it was not reached.")
    return [ResultTable("Evolutions", frame, columns, notes)]
