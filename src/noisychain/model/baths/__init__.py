"""The baths at the two ends, under the names that `bath` takes. A new bath is a file here, and a line in `BATHS`."""

from noisychain.model.baths.andersen import Andersen
from noisychain.model.baths.base import Bath
from noisychain.model.baths.langevin import Langevin
from noisychain.model.baths.nose_hoover import NoseHoover

__all__ = ["BATHS", "Bath"]

BATHS: dict[str, Bath] = {
    "langevin": Langevin(),
    "andersen": Andersen(),
    "nose_hoover": NoseHoover(),
}
