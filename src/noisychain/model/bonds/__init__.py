"""The bonds, under the names that `bond` takes. A new bond is a file here, and a line in `BONDS`."""

from noisychain.model.bonds.base import Bond
from noisychain.model.bonds.fput import Fput
from noisychain.model.bonds.harmonic import Harmonic
from noisychain.model.bonds.rotor import Rotor
from noisychain.model.bonds.toda import Toda

__all__ = ["BONDS", "Bond"]

BONDS: dict[str, Bond] = {
    "harmonic": Harmonic(),
    "fput": Fput(),
    "toda": Toda(),
    "rotor": Rotor(),
}
