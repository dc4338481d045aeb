"""What the two experiments on a ring share, as the workflow sees them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from noisychain.basics.array_types import DataFrame
from noisychain.experiments import starts
from noisychain.experiments.declarations import Variables, by_block
from noisychain.experiments.equilibrium.point import RingPoint
from noisychain.experiments.interface import Simulation
from noisychain.experiments.targets import Target
from noisychain.experiments.time_step import too_coarse
from noisychain.model.chain import Chain

ARRAYS = {"ring_energy": by_block("step_size draw_end", np.float64, "Block mean of H")}
AXES = {"step_size": "0 for the run at dt, 1 for that at dt/2", "draw_end": "0 for the start of a draw, 1 for its end"}
_ALLOWANCE = "On a ring, it also holds an allowance for"
VARIABLES: Variables = {
    "draws": ((), "Samples of the Gibbs state that were followed, over all seeds and replicas"),
    "conductivity_err": ((), f"The standard error of the conductivity. {_ALLOWANCE} the cut-off and the step"),
    "energy_mean_err": ((), f"The standard error of the mean total energy ⟨H⟩. {_ALLOWANCE} the step"),
    "step_heating": ((), "What the step adds to the energy per site within a draw, over T, after the extrapolation"),
    "sound_return_time": (
        (),
        "When sound has gone half way round the ring, about N/2c; infinite if it is damped by then",
    ),
    "sound_returns": (
        (),
        "The longest lag or time is beyond sound_return_time, so the ring's size may show. It is not set if κ(t) "
        "of a pinned or rotor ring is level by then",
    ),
}
VARIABLES |= starts.VARIABLES
FLAGS = {"sound_returns": "sound goes round the ring"} | starts.FLAGS


class RingExperiment(Simulation):
    is_for_rings = True
    remedies = {"sound_returns": "A longer ring may give another result"}

    def step_warning(self, point: RingPoint, target: Target) -> str | None:
        return too_coarse(point.dt, point.step_for(point.chain)) if point.is_too_coarse else None

    def takes(self, chain: Chain, keys: Mapping[str, Any]) -> bool:
        """`times` tells the two apart."""
        return chain.is_ring and bool(keys.get("times")) == ("times" in self.keys.model_fields)

    def check(self, chain: Chain, keys: Mapping[str, Any]) -> None:
        if keys.get("times") and keys.get("max_lag"):
            raise ValueError("give either max_lag or times")

    def has_rows_in(self, frame: DataFrame) -> bool:
        return self.name in set(frame.get("estimator", ()))

    def figure(self, frame: DataFrame) -> str:
        return self.name
