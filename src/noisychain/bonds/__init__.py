"""The bonds, under the names that `bond` takes. A new bond is a file here, and a line in `BONDS`."""

from noisychain.bonds.base import Bond
from noisychain.bonds.fput import Fput
from noisychain.bonds.harmonic import Harmonic
from noisychain.bonds.rotor import Rotor
from noisychain.bonds.toda import Toda

__all__ = ["BONDS", "Bond"]

BONDS: dict[str, Bond] = {
    "harmonic": Harmonic(),
    "fput": Fput(),
    "toda": Toda(),
    "rotor": Rotor(),
}
