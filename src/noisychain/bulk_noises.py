"""The bulk noises. Kernels, solvers and reports ask this table what a model does."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Model:
    """A noise on the sites between the two baths, under which a mean momentum decays at rate γ."""

    label: str
    flips: bool  # Reverses momenta, which conserves energy. Otherwise every site has a Langevin bath.


MODELS = {
    "flip": Model(label="velocity flip", flips=True),
    "self_consistent": Model(label="self-consistent", flips=False),
}
