"""Which integrators and steps a pilot may choose from, and what each is expected to leave of a bias."""

from collections.abc import Iterator
from decimal import ROUND_DOWN, Context

from noisychain.experiments import fitted as costs
from noisychain.experiments.conduction import fitted, rough
from noisychain.experiments.conduction.point import ConductionPoint
from noisychain.experiments.integrators import takes_corrected_force
from noisychain.experiments.released.conduction import contact_time
from noisychain.experiments.released.steps import hot_frequency
from noisychain.model.chain import Chain
from noisychain.solvers.limits import within_reach


def trial_site_steps(chain: Chain, dt: float) -> float:
    """The length of the trial of a step: a fixed share of a run to 1 %."""
    site_steps = fitted.TRIAL_SHARE * _time_to_one_percent(chain) / dt * chain.N
    return min(max(site_steps, fitted.TRIAL_SITE_STEPS["fewest"]), fitted.TRIAL_SITE_STEPS["most"])


def _time_to_one_percent(chain: Chain) -> float:
    """Summed over the copies. It is that for a strong gradient, so that the choice does not depend on a weak one."""
    gap = max(abs(chain.T_left - chain.T_right), chain.mean_temperature / 2)
    return rough.current_variance(chain) / (0.01 * rough.conductance(chain) * gap) ** 2


def _is_sooner(point: ConductionPoint, dt: float) -> bool:
    """Whether the corrected force at dt reaches 1 % before Verlet at the point's step, with the trial and the pilot."""
    chain = point.chain
    site_time = _time_to_one_percent(chain) * chain.N
    corrected = site_time / dt + trial_site_steps(chain, dt) + fitted.PILOT_SITE_STEPS
    return costs.SLOWDOWN_WHEN_CORRECTED * corrected < site_time / point.dt + fitted.PILOT_SITE_STEPS


def _bath_rate(chain: Chain) -> float:
    return chain.bath_gamma / float(chain.site_masses[[0, -1]].min())


def _bias_coefficients(chain: Chain) -> dict[str, float]:
    """The relative biases over θ⁴. Pinning narrows the band, whose group velocity then feels any shift more."""
    bond, on_site = chain.potentials.stiffnesses(2 * chain.highest_temperature)
    of_pinning = fitted.CORRECTED_PINNING_BIAS * on_site / (4 * bond + on_site)
    return fitted.CORRECTED_BIAS | {"current": fitted.CORRECTED_BIAS["current"] + of_pinning}


def corrected_steps(point: ConductionPoint) -> Iterator[float]:
    """The steps at which to try the corrected force, from the largest down. There are none if Verlet must stay."""
    chain = point.chain
    if not (point.dt_is_chosen and point.length_from == "current" and takes_corrected_force(chain)):
        return
    if chain.in_paper or within_reach(chain):  # Those keep their numbers, or have Verlet's bias solved for.
        return
    phase = min(fitted.CORRECTED_PHASE, (fitted.BEST_BIAS / _bias_coefficients(chain)["current"]) ** (1 / 4))
    dt = min(phase / hot_frequency(chain), fitted.CORRECTED_DAMPING / _bath_rate(chain))
    while _is_sooner(point, dt):
        yield float(Context(3, ROUND_DOWN).create_decimal(str(dt)))
        dt *= fitted.NEXT_STEP


def at_step(point: ConductionPoint, corrected_step: float) -> ConductionPoint:
    """The point as a pilot or a plan sees it. With 0, it keeps Verlet's step."""
    return point.model_copy(update={"dt": corrected_step}) if corrected_step else point


def corrected_step_bias(chain: Chain, dt: float, conductance: float) -> dict[str, tuple[float, float]]:
    """The relative biases in dt² and in dt⁴, as `Mixing` takes them.

    Only the baths leave one in dt². It changes the contacts' resistance, and so the current by their share of it all.
    """
    contacts = min(1, conductance * fitted.CONTACT_RESISTANCE * contact_time(chain) / chain.N)
    second, phase = fitted.CORRECTED_DAMPING_BIAS * (_bath_rate(chain) * dt) ** 2 * contacts, hot_frequency(chain) * dt
    return {name: (second, size * phase**4) for name, size in _bias_coefficients(chain).items()}
