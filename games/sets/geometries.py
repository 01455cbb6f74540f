"""Geometries: the exact mirror step of a distance-generating function phi on a set."""

import math
from typing import Protocol

import numpy as np

from ...base.arrays import Array, norm
from ...base.errors import InputError
from ..per_agent import Groups
from .budget import Budget, Simplex
from .ellipsoid import Ellipsoid
from .kinds import ConstraintSet, MixedSets


class Geometry(Protocol):
    """A mirror step. One that differs between agents also needs `take(rows)`."""

    def step(self, x: Array, move: Array) -> Array:
        """For each row, the point z of the set that minimises <move, z> + D(x, z)."""


class Euclidean:
    """phi = |x|^2 / 2: a gradient step and a projection."""

    def __init__(self, sets: ConstraintSet) -> None:
        self._sets = sets
        self._budget = sets if type(sets) is Budget else None  # a subclass may project otherwise

    def step(self, x: Array, move: Array) -> Array:
        if self._budget:
            return self._budget.step(x, move)
        return self._sets.project(x - move)


class Quadratic:
    """phi = x'Qx / 2 with the ellipsoid's own Q, in which the ellipsoid is a ball."""

    def __init__(self, sets: Ellipsoid) -> None:
        self.sets = sets
        weights, dimension = np.atleast_2d(sets.weights), sets.shape[1]
        alike = bool((weights == weights[0]).all())
        self._shared = np.broadcast_to(weights[0], dimension).copy() if alike else None
        self._radius = sets.radius.ravel() if sets.radius.ndim else float(sets.radius)
        self._lone_roots = np.sqrt(sets.weights) if sets.shape[0] == 1 else None

    def step(self, x: Array, move: Array) -> Array:
        sets = self.sets
        if sets.matrix is None:
            offsets = x - sets.center
            offsets -= move / sets.weights
        else:
            offsets = sets.to_axes(x - sets.center) - sets.to_axes(move) / sets.weights
        if self._lone_roots is None or len(x) > 1:
            offsets *= self._shrinking(offsets)
        elif (length := norm(offsets * self._lone_roots)) > self._radius:  # floats are quicker
            offsets *= self._radius / length
        if sets.matrix is not None:
            offsets = sets.from_axes(offsets)
        offsets += sets.center
        return offsets

    def _shrinking(self, offsets: Array) -> Array:
        """The factors that bring each row inside its ball."""
        squares = offsets * offsets
        if self._shared is None:
            weights = np.broadcast_to(self.sets.weights, offsets.shape)
            squared = np.einsum("ij,ij->i", squares, weights)
        else:
            squared = squares.dot(self._shared)
        scale: Array = self._radius / np.maximum(np.sqrt(squared), self._radius)
        return scale.repeat(offsets.shape[1]).reshape(offsets.shape)


class Entropy:
    """phi = sum(x log x) on the simplex: the multiplicative update."""

    # A weight that underflowed to zero could never grow again.
    _SMALLEST = 1e-300

    def __init__(self, sets: Simplex) -> None:
        self.sets = sets

    def step(self, x: Array, move: Array) -> Array:
        logits = np.log(np.maximum(x, self._SMALLEST)) - (move - move.min(axis=1, keepdims=True))
        weights = np.exp(logits - logits.max(axis=1, keepdims=True))
        weights *= self.sets.total / weights.sum(axis=1, keepdims=True)
        return np.asarray(np.maximum(weights, self._SMALLEST))


class MixedGeometry:
    """Each kind of set in its own geometry."""

    def __init__(self, groups: Groups[Geometry]) -> None:
        self.groups = groups

    def step(self, x: Array, move: Array) -> Array:
        return self.groups.collect(lambda part, *own: part.step(*own), x, move)


def geometry_for(name: str, sets: ConstraintSet) -> Geometry:
    """The named geometry on these sets; `auto` is the one that fits each."""
    if name == "euclidean":
        return Euclidean(sets)
    if isinstance(sets, MixedSets):
        return MixedGeometry(Groups([(rows, geometry_for(name, own)) for rows, own in sets.groups]))
    fitting: Geometry = Euclidean(sets)
    if isinstance(sets, Ellipsoid):
        fitting = Quadratic(sets)
    elif isinstance(sets, Simplex):
        fitting = Entropy(sets)
    if name not in ("auto", geometry_name(fitting)):
        working = " or ".join(dict.fromkeys([geometry_name(fitting), "euclidean"]))
        kind = getattr(sets, "KIND", type(sets).__name__)
        raise InputError(f"{name!r} has no exact step on a {kind} set; use {working}")
    return fitting


def geometry_name(geometry: Geometry) -> str:
    if isinstance(geometry, MixedGeometry):
        return " and ".join(dict.fromkeys(geometry_name(part) for _, part in geometry.groups))
    return type(geometry).__name__.lower()


def mobility(geometry: Geometry, x: Array) -> Array:
    """How far a unit of `move` shifts each coordinate near x: one over phi's curvature.

    A user's geometry is taken to be 1-strongly convex, as the paper assumes.
    """
    if isinstance(geometry, MixedGeometry):
        return geometry.groups.collect(mobility, x)
    if isinstance(geometry, Quadratic):
        return np.broadcast_to(1 / geometry.sets.weights, x.shape)
    return x if isinstance(geometry, Entropy) else np.broadcast_to(1.0, x.shape)


def has_even_mobility(geometry: Geometry) -> bool:
    """Whether `mobility` is the same at every x."""
    if isinstance(geometry, MixedGeometry):
        return all(has_even_mobility(part) for _, part in geometry.groups)
    return not isinstance(geometry, Entropy)


def curvature_range(geometry: Geometry) -> tuple[float, float]:
    """The least and the greatest curvature of phi on the sets; infinite where none is known."""
    if isinstance(geometry, MixedGeometry):
        least, greatest = zip(*(curvature_range(part) for _, part in geometry.groups), strict=True)
        return min(least), max(greatest)
    if isinstance(geometry, Quadratic):
        return float(geometry.sets.weights.min()), float(geometry.sets.weights.max())
    if isinstance(geometry, Entropy):
        return 1 / float(geometry.sets.total.max()), math.inf
    return 1.0, 1.0 if isinstance(geometry, Euclidean) else math.inf
