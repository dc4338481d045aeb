"""Rings in deep wells have the kinks of their Gibbs state, and stores that lack them are flagged."""

import numpy as np
import pytest
from reference import ring, z_score

from noisychain import green_kubo, space_time_correlations
from noisychain.experiments.blocks import RowsInMemory
from noisychain.experiments.equilibrium.start import chosen_start
from noisychain.experiments.jobs import new_row
from noisychain.experiments.registry import simulation_of

slow = pytest.mark.slow
pytestmark = pytest.mark.filterwarnings("ignore:this run is flagged")


def in_double_wells(k, T):
    return ring(N=32, T=T, gamma=0.5, onsite="k*(q^2-1)^2/4", parameters={"k": k})


def by_matrices(depths, T):
    """⟨H⟩ and the mean of ⟨r²⟩ on a ring of 32 sites, whose depths repeat."""
    q = np.linspace(-2, 2, 200)
    squares = (q[None] - q[:, None]) ** 2
    energies = [squares / 2 + k * (q**2 - 1) ** 2 / 4 for k in depths]

    def log_z(scale, probe):
        cell = np.linalg.multi_dot(
            [np.eye(len(q)), *(np.exp(probe * squares - each * (1 / T + scale)) for each in energies)]
        )
        return np.log(np.trace(np.linalg.matrix_power(cell, 32 // len(depths))))

    return 16 * T + (log_z(-1e-6, 0) - log_z(1e-6, 0)) / 2e-6, (log_z(0, 1e-6) - log_z(0, -1e-6)) / 2e-6 / 32


@slow
def test_green_kubo_has_the_kinks_of_an_uneven_ring():
    result = green_kubo(in_double_wells([20, 30], 0.5), max_lag=8, time=3e5)
    assert abs(z_score(result, "energy_mean", by_matrices([20, 30], 0.5)[0])) < 4
    assert result.energy_mean_err < 0.15  # Without kinks, it is 1 less.
    assert not result.start_not_drawn


@slow
def test_space_time_correlations_have_them_too():
    result = space_time_correlations(in_double_wells([20, 30], 0.5), [0, 4], 1e5).sel(t=0, offset=0)
    assert abs(z_score(result, "stretch_correlation", by_matrices([20, 30], 0.5)[1])) < 4
    assert result.stretch_correlation_err < 0.005  # Without kinks, it is a quarter as large.


def finished(point, plan, length, stop_after=None):
    simulation = simulation_of(point)
    run = simulation.new_run(point, plan, 0, {})
    run.length, rows = length, []
    while not run.is_finished:
        run.advance()
        rows.append(run.drain())
        if len(rows) == stop_after:
            saved, run = run.state(), simulation.new_run(point, plan, 0, {})
            run.restore(saved)
            run.length = length
    rows = {name: np.concatenate([each[name] for each in rows if name in each]) for name in set().union(*rows)}
    return simulation.reduce(point, plan, length, RowsInMemory(rows), 0)


@slow
@pytest.mark.parametrize(
    ("depths", "T", "is_wrong"),
    [([20, 30], 0.5, True), ([3, 4], 0.4, False), ([20, 30], 0.1, False)],  # Kinks are frozen out, form, or are rare.
)
def test_a_released_plan_is_flagged_where_it_lacks_kinks(depths, T, is_wrong):
    row = new_row(in_double_wells(depths, T), (0,), {"times": (0.0, 4.0), "time": 1e5})
    simulation = simulation_of(row.point)
    plan = simulation.released_plan(row.point, {})
    length = plan.length(row.request)
    record = simulation.summarise(row.point, plan, length, [finished(row.point, plan, length)], {}, row.request.target)
    assert record["wrong_start"] == is_wrong


@slow
@pytest.mark.parametrize("draws_per_start", [1, 5])
def test_a_stop_changes_nothing(draws_per_start):
    row = new_row(in_double_wells([20, 30], 0.5), (0,), {"times": (0.0, 4.0), "time": 3e4})
    plan = simulation_of(row.point).plan(row.point, {}).model_copy(update={"draws_per_start": draws_per_start})
    np.testing.assert_equal(*(finished(row.point, plan, plan.length(row.request), stop) for stop in (None, 4)))


def test_a_ring_with_one_well_is_drawn_as_before():
    assert chosen_start(ring(phi4=1)) == chosen_start(ring(bond="fput", beta=1)) == {}


@pytest.mark.parametrize("keys", [{"onsite": "q^2*(q-2)^2"}, {"bond": "r^2*(r-2)^2"}])
def test_a_ring_that_cannot_be_drawn_has_the_cause_in_its_plan(keys):
    assert "thermal widths" in chosen_start(ring(T=2e-6, **keys))["start_problem"]
