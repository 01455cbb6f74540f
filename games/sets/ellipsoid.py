"""Ellipsoids, the sets of the paper's example."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...base.arrays import Array, as_numbers, pieces, take_rows
from ...base.errors import InputError
from ..per_agent import PerAgent, require_positive

_CACHED_NUMBERS = 12_000


class Ellipsoid(PerAgent):
    """(x - center)' Q (x - center) <= radius^2, where Q is diag(weights) or the full `matrix`."""

    KIND = "ellipsoid"
    FIELDS = ("center", "weights")
    COLUMNS = ("radius",)

    def __init__(
        self,
        center: ArrayLike,
        radius: ArrayLike,
        weights: ArrayLike | None = None,
        matrix: ArrayLike | None = None,
    ) -> None:
        self.center = as_numbers("center", center)
        self.radius = as_numbers("radius", radius)
        self.weights = as_numbers("weights", 1.0 if weights is None else weights)
        self.matrix = None if matrix is None else as_numbers("matrix", matrix)
        if self.matrix is not None:
            if weights is not None:
                raise InputError("matrix: give either the full matrix or its diagonal, `weights`")
            # In the matrix's own axes it is diagonal, so one set of formulas serves both.
            self.weights, self._axes = _principal_axes(self.matrix)

    def shaped(self, agents: int, dimension: int) -> "Ellipsoid":
        if self.matrix is not None and len(self.matrix) != dimension:
            raise InputError(
                f"matrix: has {len(self.matrix)} rows, but the dimension is {dimension}"
            )
        return super().shaped(agents, dimension)

    def _check(self) -> None:
        require_positive("weights", self.weights)
        require_positive("radius", self.radius)

    def arguments(self) -> dict[str, Any]:
        full = {} if self.matrix is None else {"weights": None, "matrix": self.matrix}
        return super().arguments() | full

    def to_axes(self, offsets: Array) -> Array:
        return offsets if self.matrix is None else offsets @ self._axes

    def from_axes(self, offsets: Array) -> Array:
        return offsets if self.matrix is None else offsets @ self._axes.T

    def project(self, points: Array) -> Array:
        offsets = self.to_axes(points - self.center)
        # In pieces that fit the cache, and with agents along the fast axis: ten times quicker.
        for rows in pieces(len(offsets), offsets.shape[1], _CACHED_NUMBERS):
            weights, radius = take_rows(self.weights, rows).T, take_rows(self.radius, rows).T
            offsets[rows] = _shrunk(offsets[rows].T.copy(), weights, radius).T
        return self.center + self.from_axes(offsets)

    def bounds(self) -> tuple[Array, Array]:
        inverse = 1 / self.weights if self.matrix is None else np.linalg.inv(self.matrix).diagonal()
        reach = self.radius * np.sqrt(inverse)
        return self.center - reach, self.center + reach


def _shrunk(offsets: Array, weights: Array, radius: Array) -> Array:
    """Each column over 1 + t * weights, with the least t >= 0 that brings it into its ellipsoid.

    Newton's method on 1 / length, which is concave in t, rises to that t from below.
    """
    # With a = 1 / weights, the squared length at t is the sum of a * offsets^2 / (a + t)^2.
    inverse = 1 / weights
    numerators, shifted = inverse * (offsets / radius) ** 2, inverse
    for _ in range(100):
        terms = numerators / (shifted * shifted)
        squared = np.add.reduce(terms)
        excess = np.maximum(np.sqrt(squared) - 1.0, 0.0)
        if not (largest := np.fmax.reduce(excess)) > 0:
            break
        terms /= shifted
        shifted = shifted + excess * squared / (np.add.reduce(terms) + 1e-300)
        if largest < 1e-9:  # this step has squared the error
            break
    shrunk: Array = offsets * (inverse / shifted)
    return shrunk


def _principal_axes(matrix: Array) -> tuple[Array, Array]:
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"matrix: must be square, but has shape {matrix.shape}")
    if np.abs(matrix - matrix.T).max() > 1e-9 * np.abs(matrix).max():
        raise InputError("matrix: must be symmetric")
    weights, axes = np.linalg.eigh(matrix)
    if weights[0] <= 1e-14 * weights[-1]:
        raise InputError(
            f"matrix: must be positive definite, but has the eigenvalue {weights[0]:g}"
        )
    return weights[None, :], axes
