"""What an ensemble's stores and datasets hold."""

import numpy as np

from noisychain.experiments.declarations import Variables, by_block

ARRAYS = {
    "stretch_profile": by_block("t x", np.float64, "Stretch u, averaged over the block's batches"),
    "energy_profile": by_block("t x", np.float64, "Energy per site ε, averaged over the block's batches"),
}
AXES = {
    "x": "Macroscopic position in [0, 1]",
}
VARIABLES: Variables = {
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
