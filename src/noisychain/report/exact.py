"""The exact stationary values of one chain, as a table."""

from noisychain import theory
from noisychain.model.chain import Chain
from noisychain.report.series import describe
from noisychain.report.text_tables import Table
from noisychain.solvers.limits import UNRESOLVED_CURRENT, resolves_current
from noisychain.solvers.values import NO_FOURTH_MOMENTS, lacks_fourth_moments, solve


def _column(chain: Chain, dt: float, profile: bool, closure: bool) -> dict[str, float]:
    moments, values = solve(chain, dt, closure=closure)
    column = {name: float(value) for name, value in values.items() if value.ndim == 0}
    column["s_gaussian"] = moments.gaussian_s
    sites = range(1, chain.N + 1) if profile else (1, 2, chain.N - 1, chain.N)
    return column | {f"temperature[{site}]": values["temperature"][site - 1] for site in sites}


def _notes(chain: Chain, closure: bool) -> list[str]:
    if not chain.in_paper:
        return ["s_gaussian is s_N of the Gaussian state with these second moments."]
    notes = [
        f"The paper's limits: κ = {theory.conductivity(chain.nu2, chain.gamma, chain.dim):.7g}, "
        f"s_∞ = {theory.s_infinity(chain.T_left, chain.T_right):.7g}, "
        f"s in local equilibrium = {theory.s_local_equilibrium(chain.T_left, chain.T_right):.7g}.",
        "s_gaussian is s_N of the self-consistent model. The flip model's is exact only up to 12 sites.",
    ]
    if closure and not chain.is_gaussian:
        notes.append("s_N_closure is not exact: the flip model's s_N is above it, by up to about 0.5/sites.")
    return notes


def exact_table(chain: Chain, dt: float, *, profile: bool, closure: bool = True) -> Table:
    """Continuous time, and beside it the discrete-time chain if `dt` is not 0."""
    discrete = {f"dt = {dt:g}": _column(chain, dt, profile, closure)} if dt else {}
    columns = {"continuous time": _column(chain, 0, profile, closure)} | discrete
    first = columns["continuous time"]
    rows = [[name, *(f"{column.get(name, float('nan')):.10g}" for column in columns.values())] for name in first]
    notes = _notes(chain, closure)
    if any(lacks_fourth_moments(chain, column) for column in columns.values()):
        notes.append(f"Warning: {NO_FOURTH_MOMENTS}.")
    if not resolves_current(chain, first["conductivity"]):
        notes.append(f"Warning: {UNRESOLVED_CURRENT}.")
    if dt:
        notes.append(f"Time-step bias of the current: {discrete[f'dt = {dt:g}']['current'] - first['current']:+.4g}.")
    return Table(", ".join([f"N = {chain.N}", *describe(chain.parameters)]), ["", *columns], rows, notes)
