"""Costs given as Python functions, with gradients checked or derived."""

import copy
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ...base.arrays import Array, Indices, Rows, as_field, as_numbers
from ...base.errors import InputError
from ..per_agent import renumbered
from .complex_step import TINY, Stepped, slopes_of
from .differences import Slopes, differentiate
from .kinds import Clipped, Cost, MixedCosts, in_full

_AGREEMENT = 1e-4
_HUGE_WIDTH = 1e6  # says "no limit", and nothing of the scale
_NUMBERS_A_CALL = 100_000
_BY_KEYWORD = "pass data that differs by agent by keyword, as in Function(value, wish=wish)"


class Function:
    """A cost `value(x, S, **data)` that maps arrays with a row per agent to one cost per agent.

    `gradients(x, S, **data)` gives the partial gradients by x and by S, and is checked against the
    values. Without it they are derived: exactly where `value` keeps to the NumPy operations that
    `complex_step` knows, and else by differences. Each of `data` is a field, or any array with a
    row per agent, and reaches the functions as the rows of the agents in question.

    Below, a `point` has x and S side by side, and so have its bounds and its slopes.
    """

    quadratic = separable = False
    _agents: Indices  # which of those that it was shaped for

    def __init__(
        self,
        value: Callable[..., ArrayLike],
        gradients: Callable[..., tuple[Array, Array]] | None = None,
        **data: ArrayLike,
    ) -> None:
        if not callable(value) or not (gradients is None or callable(gradients)):
            raise InputError("Function: value and gradients must be functions of x, S and the data")
        self._value, self._given = value, gradients
        self.data = {name: as_numbers(name, own) for name, own in data.items()}
        self._exact = False
        # For functions that hold their agents' data themselves: a point and the data of them all.
        self._everyone: tuple[Array, dict[str, Array]] | None = None

    def shaped(self, agents: int, dimension: int) -> Self:
        shaped = copy.copy(self)
        shaped.data = {name: _rows(name, own, agents, dimension) for name, own in self.data.items()}
        shaped._agents = np.arange(agents)
        return shaped

    def take(self, rows: Rows) -> Self:
        part = copy.copy(self)
        part.data = {name: own[rows] for name, own in self.data.items()}
        part._agents = self._agents[rows]
        part._lower, part._upper = self._lower[rows], self._upper[rows]
        return part

    def calibrate(self, points: list[Array], lower: Array, upper: Array) -> None:
        """Check the functions, and choose how to derive gradients, at points inside the sets."""
        self._lower, self._upper, self._everyone = lower, upper, None
        self._require_shapes(points[0])
        if not self._takes_any_rows(*points[:2]):
            self._everyone = points[0], self.data
            self._require_own_rows_only(*points[:2])
        if self._given:
            for point in points:
                if fault := self.disagreement(*_halves(point)):
                    raise InputError(f"gradients: {fault}")
        else:
            self._exact = True
            self._exact = self._by_complex_step(points[0]) is not None and not any(
                self.disagreement(*_halves(point)) for point in points
            )

    def _require_shapes(self, point: Array) -> None:
        x, aggregate = _halves(point)
        try:
            shape = np.shape(self._value(x, aggregate, **self.data))
        except ValueError as error:
            raise InputError(
                f"value: failed on x of shape {x.shape}: {str(error).strip()}; {_BY_KEYWORD}"
            ) from error
        if shape != (len(x),):
            raise InputError(
                f"value: must return one cost per agent, shape {(len(x),)}, but gave shape "
                f"{shape}; sum over axis 1, and {_BY_KEYWORD}"
            )
        try:
            if self._given and self._claims(x, aggregate, **self.data).shape != point.shape:
                raise ValueError("they have another shape")
        except ValueError as error:
            raise InputError(
                f"gradients: must return a pair, by x and by S, each of shape {x.shape}: {error}"
            ) from error

    def _takes_any_rows(self, first: Array, second: Array) -> bool:
        """Whether the functions give an agent the same, alone and in another place of the array."""
        agents, both = np.arange(len(first)), np.vstack([first, second])
        for function in [self._values, self._claims][: 2 if self._given else 1]:
            right = np.concatenate([self._call(function, own, agents) for own in (first, second)])
            for order in (np.arange(len(both))[::-1], agents[-1:]):
                try:
                    found = self._call(function, both[order], order % len(first))
                except Exception:  # they ran on all rows, so the rows are at fault
                    return False
                if not _same(found, right[order]):
                    return False
        return True

    def _require_own_rows_only(self, first: Array, second: Array) -> None:
        for kept in (slice(0, None, 2), slice(1, None, 2)):
            mixed = second.copy()
            mixed[kept] = first[kept]
            if not _same(*(self.value(*_halves(own))[kept] for own in (mixed, first))):
                raise InputError(
                    "value: an agent's cost changes though its own rows of x and S do not; it "
                    "must see the others through S alone, so sum over axis 1 and never axis 0"
                )

    def _values(self, x: Array, aggregate: Array, /, **data: Array) -> Array:
        return np.asarray(self._value(x, aggregate, **data), dtype=np.float64)

    def _claims(self, x: Array, aggregate: Array, /, **data: Array) -> Array:
        assert self._given
        by_x, by_aggregate = self._given(x, aggregate, **data)
        return np.hstack([in_full(by_x, x), in_full(by_aggregate, x)])

    def _slopes(self, x: Array, aggregate: Array, /, **data: Array) -> Any:
        return slopes_of(self._value(Stepped(x), Stepped(aggregate), **data))

    def _call(self, function: Callable[..., Array], points: Array, rows: Rows) -> Array:
        """`function` at points that belong to these rows. A row may come many times."""
        if self._everyone is None:
            return function(*_halves(points), **{key: own[rows] for key, own in self.data.items()})
        (filler, data), agents = self._everyone, self._agents[rows]
        left, results = np.arange(len(points)), np.empty(0)
        while len(left):
            firsts = np.unique(agents[left], return_index=True)[1]
            now, left = left[firsts], np.delete(left, firsts)
            whole = filler.astype(points.dtype)
            whole[agents[now]] = points[now]
            found = function(*_halves(whole), **data)
            results = results if len(results) else np.empty((len(points), *found.shape[1:]))
            results[now] = found[agents[now]]
        return results

    def _moved(
        self, function: Callable[..., Array], point: Array, entries: Indices, to: Any
    ) -> Array:
        """`function` with one entry of the point moved, for many entries, counted down columns.

        They go in as rows of few calls, since a call costs far more than a row.
        """
        columns, rows = np.divmod(entries, len(point))
        width = point.shape[1] + sum(own[:1].size for own in self.data.values())
        most = max(_NUMBERS_A_CALL // width, len(point) if self._everyone else 1)
        results = np.empty(len(entries))
        for first in range(0, len(entries), most):
            piece = slice(first, first + most)
            points = point[rows[piece]].astype(to.dtype, copy=False)
            points[np.arange(len(points)), columns[piece]] = to[piece]
            results[piece] = self._call(function, points, rows[piece])
        return results

    def value(self, x: Array, aggregate: Array) -> Array:
        return self._call(self._values, np.hstack([x, aggregate]), slice(None))

    def gradients(self, x: Array, aggregate: Array) -> tuple[Array, Array]:
        if self._given and not self._everyone:
            by_x, by_aggregate = self._given(x, aggregate, **self.data)
            return in_full(by_x, x), in_full(by_aggregate, x)
        point = np.hstack([x, aggregate])
        if self._given:
            return _halves(self._call(self._claims, point, slice(None)))
        slopes = self._by_complex_step(point) if self._exact else None
        if slopes is None:
            slopes = self._by_differences(point).slope
        elif len(rows := np.flatnonzero(~np.isfinite(slopes).all(axis=1))):
            slopes[rows] = self.take(rows)._by_differences(point[rows]).slope
        return _halves(slopes)

    def _by_complex_step(self, point: Array) -> Array | None:
        """None if the function does something, on the path it takes here, that has no rule."""
        # A hair inside, so that a guard such as maximum(x, 0) takes the branch of the set.
        inward = (point == self._lower) * 1.0 - (point == self._upper)
        point = point + inward * (1e-15 * np.abs(point) + 1e-60)
        stepped = point.T.ravel() + TINY * 1j
        try:
            with np.errstate(all="ignore"):
                slopes = self._moved(self._slopes, point, np.arange(point.size), stepped)
        except Exception:  # a fault of the function's own comes again in the differences
            return None
        return slopes.reshape(-1, len(point)).T

    def _by_differences(self, point: Array) -> Slopes:
        values = np.broadcast_to(self.value(*_halves(point))[:, None], point.shape)
        arrays = point, values, self._lower, self._upper, self._scale(point)
        with np.errstate(all="ignore"):
            found = differentiate(
                lambda entries, to: self._moved(self._values, point, entries, to),
                *(own.T.ravel() for own in arrays),
            )
        return Slopes(*(own.reshape(-1, len(point)).T for own in found))

    def _scale(self, point: Array) -> Array:
        """From the agent's own point and set, and from nothing that others have."""
        widths = _halves(self._upper - self._lower)[0]
        scale = np.maximum(np.abs(_halves(point)[0]), np.where(widths < _HUGE_WIDTH, widths, 1.0))
        scale = np.maximum(np.abs(point), np.tile(scale, 2))
        return np.where(scale > 0, scale, 1.0)

    def disagreement(self, x: Array, aggregate: Array) -> str | None:
        """Where the gradients in use do not fit the cost's values at this point, if anywhere."""
        if not (self._given or self._exact):
            return None  # they come from the values
        point, claimed = np.hstack([x, aggregate]), np.hstack(self.gradients(x, aggregate))
        slope, bend, error = self._by_differences(point)
        largest = [np.abs(own).max(axis=1, keepdims=True) + 0 * own for own in _halves(slope)]
        allowed = _AGREEMENT * (np.hstack(largest) + 0.01 * bend * np.abs(point)) + 30 * error
        # On an edge, a slope that only pulls inwards more than the values do is a subgradient.
        near = 1e-9 * self._scale(point)
        wrong = (claimed - allowed > slope) & (point < self._upper - near)
        wrong |= (claimed + allowed < slope) & (point > self._lower + near)
        wrong |= np.isnan(claimed) & np.isfinite(error)
        for agent, column in np.argwhere(wrong)[:1]:
            side, at = divmod(column, x.shape[1])
            remedy = "mend them, or leave them out to have them derived"
            return (
                f"the gradient by {'xS'[side]} is {claimed[agent, column]:.6g} for agent {agent} "
                f"in coordinate {at}, but finite differences give {slope[agent, column]:.6g}; "
                + (remedy if self._given else "give the Function its gradients")
            )
        return None


def gradient_fault(cost: Cost, x: Array, aggregate: Array) -> str | None:
    """Where a Python cost's gradients do not fit its values here. Other costs' always do."""
    if isinstance(cost, Clipped):
        return gradient_fault(cost.cost, x, cost.clip(aggregate))
    if isinstance(cost, MixedCosts):
        for rows, part in cost.groups:
            if fault := gradient_fault(part, x[rows], aggregate[rows]):
                return renumbered(fault, rows)
    return cost.disagreement(x, aggregate) if isinstance(cost, Function) else None


def _rows(name: str, numbers: Array, agents: int, dimension: int) -> Array:
    """Data with a row for each agent: a field, or rows of any shape, such as a matrix each."""
    if numbers.ndim < 2:
        numbers = as_field(name, numbers, agents, dimension)
    elif len(numbers) not in (1, agents):
        raise InputError(
            f"{name}: has {len(numbers)} rows, but needs {agents}, one per agent; for one array "
            f"that all share, give {name}[None]"
        )
    return np.broadcast_to(numbers, (agents, *numbers.shape[1:]))


def _halves(point: Array) -> tuple[Array, Array]:
    middle = point.shape[1] // 2
    return point[:, :middle].copy(), point[:, middle:].copy()


def _same(found: Array, right: Array) -> bool:
    if found.shape != right.shape:
        return False
    rounding = 1e-12 * np.abs(right).max(initial=0.0, where=np.isfinite(right))
    return np.allclose(found, right, rtol=1e-6, atol=rounding, equal_nan=True)
