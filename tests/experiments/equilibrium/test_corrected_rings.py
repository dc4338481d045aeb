"""The corrected force on rings: its kernel against plain NumPy, who gets it, and its results."""

import numpy as np
import pytest
from reference import ring

from noisychain import Chain, green_kubo
from noisychain.datasets import in_process
from noisychain.experiments.equilibrium import fitted
from noisychain.experiments.integrators import CORRECTED, VERLET
from noisychain.experiments.jobs import forecast_plan, new_row
from noisychain.experiments.targets import Target
from noisychain.kernels.corrected.ring import CorrectedReplicas

DT = 0.125
STEPS = 12
PHI4 = ring(N=32, phi4=1, gamma=0, T=1)
slow = pytest.mark.slow


def following(a):
    return np.roll(a, -1, axis=0)


class Twin:
    """In positions q. `offset` is added to each stretch, which an unpinned ring's length allows."""

    def __init__(self, chain, offset):
        self.chain, self.offset, self.masses = chain, offset, chain.site_masses[:, None]
        self.shift_per_force = DT**2 / 12 / self.masses

    def tensions(self, q):
        return self.chain.potentials.bond.only(slice(1, None)).tension(following(q) - q + self.offset)

    def force(self, q):
        tensions = self.tensions(q)
        return tensions - np.roll(tensions, 1, axis=0) - self.chain.nu2 * q - self.chain.phi4 * q**3

    def along(self, function, q, direction):
        return (function(q + 1e-5 * direction) - function(q - 1e-5 * direction)) / 2e-5

    def changed(self, sign, q, v):
        shifts = sign * self.shift_per_force
        return q + shifts * self.force(q), v - shifts * self.along(self.force, q, v)

    def currents(self, q, v, steps):
        """By step and bond, from these true variables."""
        frame = 0 if self.chain.is_pinned else np.sum(self.masses * v, axis=0) / self.masses.sum()
        q, _ = self.changed(-1, q, v)
        v = self.changed(-1, q, v)[1] - DT / 2 * self.force(self.changed(1, q, v)[0]) / self.masses
        for _ in range(steps):
            shift = self.shift_per_force * self.force(q)
            half_kick = DT / 2 * (self.force(q) + self.along(self.force, q, shift)) / self.masses
            u = self.changed(1, q, v + half_kick)[1] - frame
            yield -(self.tensions(q) + self.along(self.tensions, q, shift)) * (u + following(u)) / 2
            v = v + 2 * half_kick
            q = q + DT * v


@slow
@pytest.mark.parametrize(
    "keys",
    [
        {"N": 6, "phi4": 0.6, "nu2": 0.3, "masses": [0.7, 1.9, 1.2]},
        {"N": 4, "phi4": 1},
        {"N": 7, "bond": "fput", "alpha": 1, "beta": 0.5, "pressure": 0.3, "masses": [0.7, 1.9, 1.2, 1, 1, 1, 2]},
        {"N": 8, "bond": "k*(1 - cos(r))", "parameters": {"k": [1, 0.4]}},
    ],
    ids=["phi4", "shortest", "fput", "formula"],
)
def test_the_currents_match_numpy(keys):
    chain, rng = ring(gamma=0, **keys), np.random.default_rng(0)
    q, v = 0.6 * rng.standard_normal((2, chain.N, 16))
    offset, weights = 0.2 * (not chain.is_pinned), rng.uniform(0.5, 1.5, (chain.N, 2))
    replicas, series = CorrectedReplicas(chain, DT), np.zeros((STEPS, 3, 16), np.float32)
    replicas.start_meter(weights)
    replicas.place(q if chain.is_pinned else q - np.roll(q, 1, axis=0) + offset)
    replicas.set_going(v, np.random.SeedSequence(0))
    stretches, momenta, _ = replicas.fields()
    np.testing.assert_allclose(stretches, following(q) - q + offset, atol=0.01)  # They come back to the fourth order.
    np.testing.assert_allclose(momenta, chain.site_masses[:, None] * v, atol=0.02)
    replicas.run(STEPS, series)

    currents = np.array(list(Twin(chain, offset).currents(q, v, STEPS)))
    expected = np.einsum("sbl,bw->swl", currents, np.column_stack([np.ones(chain.N), weights]))
    np.testing.assert_allclose(series, expected, atol=3e-4)


@pytest.mark.parametrize(
    ("chain", "keys", "integrator"),
    [
        (PHI4, {}, CORRECTED),
        (PHI4, {"dt": 0.125}, VERLET),
        (PHI4.replace(gamma=0.1), {}, VERLET),
        (ring(N=32, bond="fput", beta=1, gamma=0), {}, VERLET),
        (ring(N=32, bond="toda", alpha=1, nu2=1, gamma=0, T=0.45), {}, VERLET),
    ],
    ids=["phi4", "given step", "noise", "no plateau", "rare stiff collisions"],
)
def test_only_smooth_rings_with_a_plateau_take_the_corrected_force(chain, keys, integrator):
    row = new_row(chain, (0,), {"target_error": Target(conductivity="2%")} | keys)
    assert forecast_plan(row.point).integrator == integrator


def test_a_tight_target_extrapolates_where_a_loose_one_averages():
    rows = [new_row(PHI4, (0,), {"target_error": Target(conductivity=each)}) for each in ("2%", "0.1%")]
    assert [forecast_plan(row.point).length(row.request).weight for row in rows] == [1 / 2, 1]


def scores(one, other, name):
    return np.abs((one[name] - other[name]) / np.hypot(one[f"{name}_err"], other[f"{name}_err"])).max().item()


@slow
@pytest.mark.parametrize("masses", [[1], [1, 1.3]], ids=["even", "uneven"])
def test_it_gives_the_results_of_verlet_for_less_work(masses):
    chain, asked = PHI4.replace(masses=masses), {"target_error": {"conductivity": "2%"}, "max_lag": 100}
    ours, verlet = green_kubo(chain, **asked), green_kubo(chain, **asked, dt=0.125)
    assert (ours.corrected_force, ours.dt, verlet.corrected_force) == (True, 0.25, False)
    # An extension may have served the tail's allowance, which is alike for both.
    costs = [run.time * (run.conductivity_err**2 - run.conductivity_allowance**2) for run in (ours, verlet)]
    assert costs[0] < costs[1] / 2
    for name in ("conductivity", "energy_mean"):
        assert scores(ours, verlet, name) < 3.5, name
    for name in ("current_correlation", "conductivity_running"):
        assert scores(ours.isel(lag=slice(1, None)), verlet, name) < 4.5, name


@slow
def test_a_ring_that_blows_up_recovers_at_half_the_step(monkeypatch):
    chain, asked = PHI4, {"target_error": {"conductivity": "4%"}, "max_lag": 100}
    usual = green_kubo(chain, **asked)
    in_process._prepared.cache_clear()
    monkeypatch.setattr(fitted, "RARE_PHASE", 10)
    monkeypatch.setattr("noisychain.experiments.equilibrium.point.ring_step", lambda chain: 0.28)
    recovered = green_kubo(chain, **asked)
    assert (usual.recovered, recovered.recovered) == (False, True)
    assert recovered.conductivity_err < 0.05 * recovered.conductivity
    assert scores(recovered, usual, "conductivity") < 3.5
    assert green_kubo(chain, time=recovered.time.item() / 2, max_lag=100).recovered


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:this run is flagged")
def test_an_extension_past_twice_the_pilot_meets_its_target():
    """Judged afresh, it could take a later cut-off than it was sized for."""
    rings = [Chain(N=33, ends="periodic", gamma=0, bond="rotor", T=0.6 + 1e-9 * k) for k in range(20)]
    runs = [green_kubo(ring, target_error="3%") for ring in rings]
    assert sum(run.extended_by.item() > 1 for run in runs) >= 5
    assert sum(run.misses_target.item() for run in runs) <= 2
