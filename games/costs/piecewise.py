"""Continuous piecewise linear functions of one number, many at once."""

from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, Mask

_SLIVER = 1e-13  # knots this near, against their size, differ by rounding alone


class Piecewise(NamedTuple):
    """Piece j is intercepts[j] + slopes[j] * x, and ends at knots[j]; the last never ends.

    Pieces run along the last of three axes, and the first two are those of a field. Where a
    function has fewer pieces than others, its spare knots are infinite.
    """

    knots: Array
    slopes: Array
    intercepts: Array

    @classmethod
    def line(cls, slope: float, intercept: Array) -> "Piecewise":
        level = np.atleast_2d(intercept)[:, :, None]
        return cls(level[:, :, :0], np.full(level.shape, slope), level)

    def times(self, factor: Array) -> "Piecewise":
        scale = np.atleast_2d(factor)[:, :, None]
        slopes = self.slopes * scale
        return Piecewise(_spread(self.knots, slopes), slopes, self.intercepts * scale)

    def plus(self, other: "Piecewise") -> "Piecewise":
        both = _spread(self.knots, other.knots), _spread(other.knots, self.knots)
        knots = np.sort(np.concatenate(both, axis=2), axis=2)
        first, second = self._cut_at(knots), other._cut_at(knots)
        return Piecewise(knots, first[0] + second[0], first[1] + second[1]).within(-np.inf, np.inf)

    def positive_part(self) -> "Piecewise":
        """max(f, 0). Each piece is cut in two at its root."""
        starts, ends = _ends(self.knots)
        roots = -self.intercepts / np.where(self.slopes == 0, 1.0, self.slopes)
        knots = _interleaved(np.clip(roots, starts, ends), ends)[:, :, :-1]
        flat = (self.slopes == 0) & (self.intercepts > 0)
        kept = (self.slopes < 0) | flat, (self.slopes > 0) | flat
        slopes, intercepts = (_interleaved(own * kept[0], own * kept[1]) for own in self[1:])
        return Piecewise(knots, slopes, intercepts).within(-np.inf, np.inf)

    def within(self, lower: Array | float, upper: Array | float) -> "Piecewise":
        """The same between these bounds, in the fewest pieces."""
        low, high = (np.atleast_2d(bound)[:, :, None] for bound in (lower, upper))
        starts, ends = _ends(self.knots)
        starts, ends = np.maximum(starts, low), np.minimum(ends, high)
        with np.errstate(invalid="ignore"):
            real = ends - starts > _SLIVER * np.minimum(np.minimum(abs(starts), abs(ends)), 1e300)
        # Where the bounds leave a single point, the piece that holds it is kept.
        holds = np.arange(real.shape[2]) == (self.knots < low).sum(axis=2, keepdims=True)
        real |= holds & ~real.any(axis=2, keepdims=True)
        starts, slopes, intercepts = _packed(real, starts, self.slopes, self.intercepts)
        bends = np.diff(slopes, axis=2, prepend=np.nan) != 0
        starts, slopes, intercepts = _packed(bends, starts, slopes, intercepts)
        return Piecewise(starts[:, :, 1:], slopes, intercepts)

    def is_convex(self) -> Mask:
        rounding = 1e-12 * np.abs(self.slopes).max(axis=2, keepdims=True)
        return np.asarray((np.diff(self.slopes, axis=2) >= -rounding).all(axis=2))

    def _cut_at(self, knots: Array) -> list[Array]:
        """Slopes and intercepts for a finer row of knots."""
        starts = _ends(knots)[0]
        piece = np.zeros(starts.shape, dtype=np.intp)
        for knot in np.moveaxis(self.knots, 2, 0):
            piece += knot[:, :, None] <= starts
        return [np.take_along_axis(_spread(own, knots), piece, axis=2) for own in self[1:]]


def _spread(pieces: Array, other: Array) -> Array:
    field = np.broadcast_shapes(pieces.shape[:2], other.shape[:2])
    return np.broadcast_to(pieces, (*field, pieces.shape[2]))


def _ends(knots: Array) -> tuple[Array, Array]:
    far = np.full((*knots.shape[:2], 1), np.inf)
    return np.concatenate([-far, knots], axis=2), np.concatenate([knots, far], axis=2)


def _interleaved(even: Array, odd: Array) -> Array:
    return np.stack([even, odd], axis=3).reshape(*even.shape[:2], -1)


def _packed(kept: Mask, starts: Array, *others: Array) -> list[Array]:
    """The kept pieces first. Spare ones repeat the last of those, and start at infinity."""
    counts = kept.sum(axis=2, keepdims=True)
    places = np.arange(counts.max())
    order = np.argsort(~kept, axis=2, kind="stable")
    order = np.take_along_axis(order, np.minimum(places, counts - 1), axis=2)
    packed = [np.take_along_axis(_spread(own, starts), order, axis=2) for own in (starts, *others)]
    return [np.where(places < counts, packed[0], np.inf), *packed[1:]]
