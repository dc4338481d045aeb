"""The bulk noises, under the names that `model` takes. A new noise is a file here, and a line in `NOISES`."""

from noisychain.model.noises.base import Noise
from noisychain.model.noises.exchange import Exchange
from noisychain.model.noises.flip import Flip
from noisychain.model.noises.self_consistent import SelfConsistent

__all__ = ["NOISES", "Noise"]

NOISES: dict[str, Noise] = {
    "flip": Flip(),
    "self_consistent": SelfConsistent(),
    "exchange": Exchange(),
}
