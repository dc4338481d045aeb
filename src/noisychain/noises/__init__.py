"""The bulk noises, under the names that `model` takes. A new noise is a file here, and a line in `NOISES`."""

from noisychain.noises.base import Noise
from noisychain.noises.exchange import Exchange
from noisychain.noises.flip import Flip
from noisychain.noises.self_consistent import SelfConsistent

__all__ = ["NOISES", "Noise"]

NOISES: dict[str, Noise] = {
    "flip": Flip(),
    "self_consistent": SelfConsistent(),
    "exchange": Exchange(),
}
