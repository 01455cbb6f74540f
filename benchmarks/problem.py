"""The game, graphs, start and steps as plain arrays, for contenders that do without the library."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Problem:
    """Agent i pays |x - nominal_i|^2 + <slope * S + base_price, x>.

    Its set is the ellipsoid around nominal_i with these `weights` and this `radius`.
    """

    clusters: list[int]
    nominal: Array
    slope: float
    base_price: Array
    weights: Array
    radius: float
    start: Array
    mixing: list[tuple[csr_array, csr_array]]  # between and within clusters, for each phase
    steps: list[tuple[float, float]]  # the step size and the extrapolation of each round

    @property
    def agents(self) -> int:
        return len(self.nominal)
