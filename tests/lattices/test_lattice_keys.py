"""The keys of lattices: what they describe, what is refused, and their columns."""

import numpy as np
import pytest

from noisychain import Chain, exact, simulate, summary, trajectory
from noisychain.basics.errors import UserError
from noisychain.datasets.building import stacked_dataset
from noisychain.experiments.exact_values.experiment import ExactValues
from noisychain.experiments.registry import with_parameters_kept
from noisychain.experiments.released.steps import conduction_step
from noisychain.model.bond_list.geometry import bond_count
from noisychain.model.fields import HEATS, LATTICE_KEYS
from noisychain.report.series import covered, scalars, series
from noisychain.report.sweep_frame import sweep_csv
from noisychain.report.tables import sweep_tables
from noisychain.studies.registry import load_plan


def planned(tmp_path, grid):
    path = tmp_path / "config.yaml"
    path.write_text(f"N: 5\ngamma: 1\nestimator: exact\nsweeps: {{a: {grid}}}")
    return [row.point for row in load_plan([path]).products["a"].rows]


def solved(points):
    experiment = ExactValues()
    records = [experiment.record(point, experiment.quick_references(point)) for point in points]
    return stacked_dataset(with_parameters_kept(records, [point.chain for point in points])).assign_attrs(kind="sweep")


@pytest.mark.parametrize("across", ["periodic", "free"])
@pytest.mark.parametrize("ends", ["fixed", "free", "fixed-free"])
def test_the_energy_is_that_of_a_plain_loop(ends, across):
    bond = "(3 + site/9 + y) * (r^2/2 + r^3/3 + r^4/4) / d^2"
    keys = {"bond": bond, "bond_across": "toda", "alpha": 0.5, "onsite": "x * q^4", "ends": ends, "across": across}
    chain = Chain(N=4, dim=3, width=3, reach=2, gamma=1, **keys)
    q = np.random.default_rng(0).normal(size=(4, 3, 3))
    energy = bonds = 0
    for site, j, k in np.ndindex(6, 3, 3):
        site -= 1
        here = q[site - 1, j, k] if site >= 1 else 0
        stretches = {d: (q[site + d - 1, j, k] if site + d <= 4 else 0) - here for d in (1, 2) if site + d >= 1}
        for d, r in stretches.items():
            if (site >= 1 or ends.startswith("fixed")) and (site + d <= 4 or ends.endswith("fixed")):
                energy += (3 + site / 9 + (j + 0.5) / 3) * (r**2 / 2 + r**3 / 3 + r**4 / 4) / d**2
                bonds += 1
        if site >= 1:
            energy += (site - 0.5) / 4 * here**4
            for next_j, next_k in ((j + 1, k), (j, k + 1)):
                if across == "periodic" or max(next_j, next_k) < 3:
                    r = q[site - 1, next_j % 3, next_k % 3] - here
                    energy += (np.exp(-0.5 * r) + 0.5 * r - 1) / 0.5**2
                    bonds += 1
    lattice, nudge = chain.lattice, 1e-6 * np.eye(36)
    assert lattice.energy(q.ravel()) == pytest.approx(energy)
    assert bond_count(chain) == bonds
    slopes = [(lattice.energy(q.ravel() + each) - lattice.energy(q.ravel() - each)) / 2e-6 for each in nudge]
    np.testing.assert_allclose(-lattice.force(q.ravel()), slopes, atol=1e-5)


def test_a_pattern_of_masses_is_by_layer_and_random_ones_are_by_site():
    strip = Chain(N=3, dim=2, width=2, gamma=1, masses=[1, 2])
    assert strip.site_masses.tolist() == [1, 1, 2, 2, 1, 1]
    assert strip.replace(masses="1 + y").site_masses.tolist() == [1.25, 1.75] * 3
    assert len(set(strip.replace(masses={"uniform": [1, 2]}).site_masses)) == 6


@pytest.mark.parametrize("width", [2, 3, 4])
def test_collisions_of_one_group_share_no_site(width):
    lattice = Chain(N=7, dim=3, width=width, reach=2, bath_sites=2, model="exchange", gamma=1).lattice
    assert all(len(np.unique(pairs)) == pairs.size for pairs in lattice.collisions)
    assert sum(map(len, lattice.collisions)) == (4 + 2 * 3) * width**2


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"across": "free"}, "across needs dim 2 or 3"),
        ({"bond_across": "fput"}, "bond_across needs dim 2 or 3"),
        ({"reach": 8}, "reach must be below N = 8"),
        ({"reach": "far"}, "or all"),
        ({"reach": "all", "N": 100_000}, "above the limit of 4,000,000"),
        ({"reach": 4, "ends": "periodic", "T": 1}, "reach must be below N/2 = 4"),
        ({"reach": 2, "force": 1, "ends": "periodic", "T": 1}, "^force 1 is not supported with ends periodic"),
        ({"reach": 2, "bath_gamma": 0}, "reach 2 is not supported with bath_gamma 0"),
        ({"reach": 2, "bond": "1/r^12 - 1/r^6"}, "write r \\+ a"),
        ({"reach": 2, "bond": "where(d == 1, 1, -1) * r^2"}, "makes the lattice unstable"),
        ({"reach": 2, "bond": "where(d == 1, r^2/2, r^3)"}, "unbounded below for some d"),
        ({"reach": 3, "bond": "r^2/2 + where(d == 3, -1, 1) * r^4"}, "unbounded below for some d"),
        ({"reach": 2, "bond": "where(d == 1, r^2/2, -exp(r))"}, "unbounded below for some d"),
        ({"reach": 2, "bond": "where(d == 1, r^2/2, r^3)", "ends": "periodic", "T": 1}, "unbounded below for some d"),
        ({"bond": "r^2/2 + r^3", "ends": "periodic", "T": 1}, "has no Gibbs state"),
        ({"dim": 2, "width": 2, "bond_across": "-r^4"}, "bond_across -r"),
        ({"onsite": "d * q^2"}, "unknown name 'd'"),
        ({"bath": "berendsen"}, "'andersen' or 'nose_hoover'"),
        ({"bath": "nose_hoover", "T_right": 0}, "above 0"),
        ({"bath_sites": 4}, "leaves no layer"),
        ({"side_gamma": 1}, "needs side_T"),
        ({"side_gamma": -1, "side_T": 1}, "side_gamma"),
        ({"side_gamma": 1, "side_T": "4 - site"}, "side_T is -1 at site 5"),
        ({"side_gamma": 1, "side_T": 2, "T": 0.01, "ends": "free", "bond": "(1 - exp(-r))^2"}, "can break"),
        ({"side_gamma": "cos(t)", "side_T": 1}, "unknown name 't'"),
        ({"force": "cos(t)", "ends": "free"}, "holds the lattice"),
        ({"force": "exp(-t)"}, "constant or periodic"),
        ({"force": "cos(t) + cos(pi*t)"}, "constant or periodic"),
        ({"reach": 2, "bond": "reach * r^2", "parameters": {"reach": 1}}, "name of one of the chain's keys"),
    ],
)
def test_what_makes_no_sense_is_refused(keys, message):
    with pytest.raises(ValueError, match=message):
        Chain(**{"N": 8, "gamma": 1} | keys)


def test_longer_bonds_may_repel_if_the_nearest_hold():
    assert Chain(N=8, gamma=1, reach=2, bond="where(d == 1, r^2/2 + r^4/4, -r^2)").is_lattice


def test_what_serves_only_other_chains_refuses_a_lattice():
    chain = Chain(N=8, gamma=1, side_gamma=1, side_T=1)
    for call, message in (
        (lambda: trajectory(chain, [1]), "plain chains only"),
        (lambda: chain.mean_energy, "side_gamma 1"),
        (lambda: simulate(chain, time=1, estimator="closure"), "not supported with side_gamma 1"),
        (lambda: simulate(chain, target_error={"conductivity": "1%"}), "there is no κ"),
    ):
        with pytest.raises(ValueError, match=message):
            call()


def test_at_their_defaults_the_keys_leave_no_trace():
    chain = Chain(N=5, gamma=1, ends="free", **LATTICE_KEYS)
    assert not chain.is_lattice
    assert not {*chain.model_dump(), *chain.parameters} & set(LATTICE_KEYS)


def test_a_sweep_has_the_columns_of_the_keys_that_it_uses(tmp_path):
    plain = solved(planned(tmp_path, "{nu2: [0, 1]}"))
    dataset = solved(planned(tmp_path, "{reach: [1, 2, all], force: [0, '-cos(t)']}"))
    table = sweep_csv(dataset)
    heats = {f"{name}_corrected{suffix}" for name in HEATS for suffix in ("", "_err")}
    assert set(table) - set(sweep_csv(plain)) == {"reach", "force", *heats}
    assert set(table["force"]) == {"0", "(-cos(t))"}
    assert dict(summary(dataset).power.sizes) == {"reach": 3, "force": 2}
    assert covered(scalars(dataset)).tolist() == [True] + [False] * 5
    assert len({label for label, _ in series(dataset)}) == 6
    assert "reach all, force -cos(t)" in sweep_tables(dataset)[-1].markdown()


def test_keys_across_are_left_to_the_points_that_have_a_width(tmp_path):
    points = planned(tmp_path, "{dim: [1, 2], width: 2, across: free, bond_across: fput, beta: 0}")
    assert [point.chain.across for point in points] == ["periodic", "free"]
    with pytest.raises(UserError, match="across needs dim 2"):
        planned(tmp_path, "{across: free}")


def test_a_ring_ignores_the_baths_of_the_chains_beside_it(tmp_path):
    path = tmp_path / "config.yaml"
    top = "N: 8\ngamma: 1\nT: 1\ntime: 100\nbath: andersen\nbath_sites: 2\n"
    path.write_text(top + "sweeps: {a: {ends: [fixed, periodic]}}")
    chain, ring = (row.point.chain for row in load_plan([path]).products["a"].rows)
    assert (chain.bath, chain.bath_sites) == ("andersen", 2)
    assert chain.replace(ends="periodic") == ring == Chain(N=8, gamma=1, T=1, ends="periodic")
    path.write_text(top + "sweeps: {a: {ends: periodic}}")
    with pytest.raises(UserError, match="is not for a ring"):
        load_plan([path])


@pytest.mark.parametrize("name", [*LATTICE_KEYS, "d", "y", "heat_left"])
def test_a_parameter_keeps_its_meaning(name):
    chain = Chain(N=5, gamma=1, bond=f"{name}*r^2/2", parameters={name: 3})
    assert not chain.is_lattice
    assert (chain.parameters[name], *set(chain.potentials.springs)) == (3, 3)


@pytest.mark.parametrize("name", ["reach", pytest.param("heat_left", marks=pytest.mark.slow)])
def test_a_parameter_keeps_its_column(name, tmp_path):
    def sweep(name):
        return solved(planned(tmp_path, f"{{bond: [{name}*r^2/2, harmonic], parameters: {{{name}: [2, 3]}}}}"))

    def text(dataset):
        return sweep_csv(dataset).to_csv() + "".join(" ".join(row) for row in sweep_tables(dataset)[0].rows)

    dataset = sweep(name)
    assert text(dataset) == text(sweep("KK")).replace("KK", name)
    assert name in summary(dataset).dims


def test_a_parameter_cannot_share_its_column_with_a_key(tmp_path):
    with pytest.raises(UserError, match="the parameter reach has the name of a column"):
        planned(tmp_path, "[{reach: 2}, {bond: reach*r^2, parameters: {reach: 1}}]")
    with pytest.raises(ValueError, match="the parameter heat_left"):
        exact.stationary(Chain(N=5, gamma=1, force="heat_left", parameters={"heat_left": 1}))


@pytest.mark.parametrize(
    ("force", "frequency"), [("cos(3*t)", 3), ("cos(t) + cos(99*t)", 99), ("cos(50*t)*(1 + cos(t))", 51)]
)
def test_the_step_resolves_a_forces_higher_harmonics(force, frequency):
    chain = Chain(N=8, gamma=0, bath_gamma=1, force=f"where(site == N, {force}, 0)")
    assert chain.lattice.drive.highest_frequency == pytest.approx(frequency)
    assert conduction_step(chain) * frequency < 0.7


def test_the_step_resolves_a_rotor_that_a_torque_has_torn_loose():
    chain = Chain(
        N=8, gamma=0, bath_gamma=0.03, T=0.2, ends="fixed-free", bond="rotor", force="where(site == N, 1.6, 0)"
    )
    assert 0.3 < conduction_step(chain) * 1.6 / 0.03 < 0.7


@pytest.mark.parametrize(
    ("keys", "force"),
    [
        ({"onsite": "1 - cos(q)"}, 0.1),
        ({"bond": "1 - cos(r)", "onsite": "q^2/2"}, 0.1),
        ({"bond": "rotor", "side_gamma": 1, "side_T": 1}, 0.1),
        ({"bond": "rotor"}, "0.1*cos(pi*site)"),
    ],
    ids=["tied to the walls", "pinned", "braked", "balanced"],
)
def test_a_weak_force_leaves_the_step_of_what_cannot_run_off(keys, force):
    chain = Chain(N=200, gamma=0, bath_gamma=1, T_left=2, **keys)
    assert conduction_step(chain.replace(force=force)) == conduction_step(chain.replace(force=1e-9))
