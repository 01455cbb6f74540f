"""Costs given as Python functions, with gradients checked or derived."""

import copy
import warnings
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ...base.arrays import Array, Rows, as_field, as_numbers
from ...base.errors import InputError
from .kinds import in_full

_TINY = 1e-100  # a complex step has no cancellation, so it can be this small
_NUDGE = 1e-5  # a central difference is most accurate near the cube root of the precision
_AGREEMENT = 1e-4


class Function:
    """A cost `value(x, S, **data)` that maps arrays with a row per agent to one cost per agent.

    `gradients(x, S, **data)` gives the partial gradients by x and by S, and is checked against
    finite differences. Without it they are derived: exactly, by a complex step, where `value`
    takes complex numbers, and else by central differences. Each of `data` is a field, and reaches
    the functions as the rows of the agents in question.
    """

    quadratic = separable = False

    def __init__(
        self,
        value: Callable[..., ArrayLike],
        gradients: Callable[..., tuple[Array, Array]] | None = None,
        **data: ArrayLike,
    ) -> None:
        self._value, self._given = value, gradients
        self._data = {name: as_numbers(name, own) for name, own in data.items()}
        self._complex = False

    def shaped(self, agents: int, dimension: int) -> Self:
        shaped = copy.copy(self)
        fields = {name: as_field(name, own, agents, dimension) for name, own in self._data.items()}
        shaped._data = {
            name: np.broadcast_to(own, (agents, own.shape[1])) for name, own in fields.items()
        }
        return shaped

    def take(self, rows: Rows) -> Self:
        part = copy.copy(self)
        part._data = {name: own[rows] for name, own in self._data.items()}
        return part

    def calibrate(self, points: list[tuple[Array, Array]], widths: tuple[Array, Array]) -> None:
        """Check given gradients, or choose how to derive them, at pairs (x, S) inside the sets."""
        self._widths = [np.where(width > 0, width, 1.0) for width in widths]
        x, aggregate = points[0]
        if (shape := np.shape(self._value(x, aggregate, **self._data))) != (len(x),):
            raise InputError(
                f"value: must return one cost per agent, shape {(len(x),)}, but gave shape "
                f"{shape}; sum over axis 1"
            )
        if self._given:
            if fault := self._disagreement(self.gradients, points):
                raise InputError(
                    f"gradients: {fault}; mend them, or leave them out to have them derived"
                )
            return
        try:
            with warnings.catch_warnings(action="error"):
                self._complex = not self._disagreement(self._by_complex_step, points)
        except (TypeError, ValueError, Warning):
            self._complex = False

    def _disagreement(
        self, gradients: Callable[..., tuple[Array, Array]], points: list[tuple[Array, Array]]
    ) -> str | None:
        for point in points:
            claims, checks = gradients(*point), self._by_differences(*point)
            for side, name in enumerate("xS"):
                claimed, checked = claims[side], checks[side]
                rounding = 1e-13 * np.abs(self.value(*point))[:, None] / self._nudge(point, side)
                allowed = _AGREEMENT * np.abs(checked).max(axis=1, keepdims=True) + rounding
                if (wrong := np.abs(claimed - checked) > allowed).any():
                    agent, at = np.argwhere(wrong)[0]
                    return (
                        f"the gradient by {name} is {claimed[agent, at]:.6g} for agent {agent} in "
                        f"coordinate {at}, but finite differences give {checked[agent, at]:.6g}"
                    )
        return None

    def value(self, x: Array, aggregate: Array) -> Array:
        return np.asarray(self._value(x, aggregate, **self._data), dtype=np.float64)

    def gradients(self, x: Array, aggregate: Array) -> tuple[Array, Array]:
        if self._given:
            by_x, by_aggregate = self._given(x, aggregate, **self._data)
            return in_full(by_x, x), in_full(by_aggregate, x)
        return (self._by_complex_step if self._complex else self._by_differences)(x, aggregate)

    def _nudged(self, point: tuple[Array, Array], side: int, at: int, by: Any) -> Any:
        arguments = list(point)
        arguments[side] = point[side].astype(np.result_type(by, np.float64))
        arguments[side][:, at] += by
        return self._value(*arguments, **self._data)

    def _by_complex_step(self, *point: Array) -> tuple[Array, Array]:
        x, aggregate = point
        slopes = np.empty((2, *x.shape))
        for side, at in np.ndindex(2, x.shape[1]):
            slopes[side, :, at] = (
                np.imag(self._nudged((x, aggregate), side, at, _TINY * 1j)) / _TINY
            )
        return slopes[0], slopes[1]

    def _nudge(self, point: tuple[Array, Array], side: int) -> Array:
        return _NUDGE * np.maximum(np.abs(point[side]), 0.01 * self._widths[side])

    def _by_differences(self, *point: Array) -> tuple[Array, Array]:
        x, aggregate = point
        slopes = np.empty((2, *x.shape))
        nudges = [self._nudge((x, aggregate), side) for side in (0, 1)]
        for side, at in np.ndindex(2, x.shape[1]):
            by = nudges[side][:, at]
            above, below = (self._nudged((x, aggregate), side, at, sign * by) for sign in (1, -1))
            slopes[side, :, at] = (above - below) / (2 * by)
        return slopes[0], slopes[1]
