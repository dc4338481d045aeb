"""Short names for the types in which numbers travel, and their width."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

# For annotations only. These libraries are slow to import, and a dry run needs none of them.
if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame
    from xarray import Dataset
else:
    DataFrame = Dataset = Figure = Any

Array = NDArray[np.floating[Any]]
Indices = NDArray[np.integer[Any]]
Arrays = dict[str, NDArray[Any]]
Record = dict[str, Any]  # The values of one point, by variable name.
Lanes = Any  # A value for each replica. In compiled code it is one SIMD vector.

REPLICAS = 16  # Independent copies of the chain in one job: one for each SIMD lane.
