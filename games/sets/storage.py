"""A battery, a car or a heat store as a constraint set."""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ...base.arrays import Array, as_numbers
from ...base.compiled import dense
from ...base.errors import InputError
from ..per_agent import PerAgent
from .storage_sweep import (
    CEILING,
    DOWN,
    FLOOR,
    HIGHEST,
    LOWEST,
    UP,
    USE,
    step_on_stores,
    sweep_room,
)

_ROUNDING = 1e-15  # of a level, against the largest number that goes into it
_FORGIVEN = 1e3  # times that, by which a limit that is just in reach may seem to be missed
_NOTICEABLE = 1e8  # times that, from which waste is reported


class Storage(PerAgent):
    """The flows x = charge - discharge that keep a store's level within its limits.

    In each period 0 <= charge <= upper, 0 <= discharge <= -lower, and

        level = retention * (the level before) + efficiency * charge - discharge / efficiency - use

    lies between `reserve` and `capacity`. It starts from `initial`, and ends at `final` or more,
    by default where it began. Charging and discharging at once is allowed, so the set is convex.
    """

    KIND = "storage"
    FIELDS = ("lower", "upper", "capacity", "reserve", "use")
    COLUMNS: ClassVar[tuple[str, ...]] = ("initial", "final", "efficiency", "retention")

    def __init__(
        self,
        lower: ArrayLike,
        upper: ArrayLike,
        capacity: ArrayLike,
        initial: ArrayLike,
        *,
        reserve: ArrayLike = 0.0,
        use: ArrayLike = 0.0,
        final: ArrayLike | None = None,
        efficiency: ArrayLike = 1.0,
        retention: ArrayLike = 1.0,
    ) -> None:
        self.lower = as_numbers("lower", lower, infinite=True)
        self.upper = as_numbers("upper", upper, infinite=True)
        self.capacity = as_numbers("capacity", capacity, infinite=True)
        self.initial = as_numbers("initial", initial)
        self.reserve = as_numbers("reserve", reserve)
        self.use = as_numbers("use", use)
        self.final = self.initial if final is None else as_numbers("final", final)
        self.efficiency = as_numbers("efficiency", efficiency)
        self.retention = as_numbers("retention", retention)

    def _check(self) -> None:
        share = "it must be above 0 and at most 1"
        self._refuse("efficiency", (self.efficiency <= 0) | (self.efficiency > 1), share)
        self._refuse("retention", (self.retention <= 0) | (self.retention > 1), share)
        self._refuse("lower", self.lower > 0, "it is minus the most discharge, so at most 0")
        self._refuse("upper", self.upper < 0, "it is the most charge, so at least 0")
        self._refuse("reserve", self.reserve > self.capacity, "that is above the capacity")
        largest = self.capacity.max(axis=1, keepdims=True)
        self._refuse("initial", self.initial > largest, "that is above the capacity")
        lowest = np.minimum(self.reserve.min(axis=1, keepdims=True), 0.0)
        self._refuse("initial", self.initial < lowest, "that is below empty")
        self._refuse("final", self.final > self.capacity[:, -1:], "that is above the capacity")
        endless = np.isinf(largest) | (np.isinf(self.lower) & (self.efficiency < 1))
        remedy = "this store could then take in any amount; give a finite bound"
        self._refuse("upper", np.isinf(self.upper) & endless, remedy)
        self._prepare()
        self._require_reachable()

    def _refuse(self, name: str, wrong: Any, reason: str) -> None:
        if wrong.any():
            agent, period = np.argwhere(wrong)[0]
            value = np.broadcast_to(getattr(self, name), wrong.shape)[agent, period]
            when = f" in period {period}" if wrong.shape[1] > 1 else ""
            raise InputError(f"{name}: is {value:g} for agent {agent}{when}; {reason}")

    def _require_reachable(self) -> None:
        floor, ceiling = self.tables[:, FLOOR], self.tables[:, CEILING]
        low, high = self._reach(floor, ceiling)
        slack = _FORGIVEN * self.constants[:, -1:]
        short, over = high < floor - slack, low > ceiling + slack
        if not (short | over).any():
            return
        agent, period = at = tuple(np.argwhere(short | over)[0])
        if over[at]:
            key, fault = "capacity", f"is at least {low[at]:g}, but may be at most {ceiling[at]:g}"
            remedy = "let it discharge faster, or raise the capacity"
        else:
            key = (
                "final" if floor[at] > np.broadcast_to(self.reserve, self.shape)[at] else "reserve"
            )
            fault = f"is at most {high[at]:g}, but must be at least {floor[at]:g}"
            remedy = "let it charge faster or for longer, start it fuller, or ask for less"
        raise InputError(
            f"{key}: cannot be kept by agent {agent}"
            f", whose level after period {period} {fault}, so the set is empty; {remedy}"
        )

    def _prepare(self) -> None:
        """Lay the numbers out for the sweep: a table for each agent, or one for all."""
        given = (getattr(self, name) for name in Storage.FIELDS + Storage.COLUMNS)
        rows, periods = max(len(np.atleast_2d(own)) for own in given), self.shape[1]
        initial, final, efficiency, retention = (
            dense(getattr(self, name), (rows, 1)) for name in Storage.COLUMNS
        )
        self.tables = tables = np.empty((rows, 7, periods))
        down, up, floor, ceiling, use, lowest, highest = tables.transpose(1, 0, 2)
        down[:], up[:], use[:] = -self.lower, self.upper, self.use
        floor[:], ceiling[:] = self.reserve, self.capacity
        floor[:, -1:] = np.maximum(floor[:, -1:], final)
        self._tighten_flows(initial, efficiency, retention)
        lowest[:], highest[:] = floor, ceiling
        rise, fall = efficiency * up - use, down / efficiency + use
        with np.errstate(over="ignore"):
            for t in range(periods - 1, 0, -1):
                before = (lowest[:, t] - rise[:, t]) / retention[:, 0]
                lowest[:, t - 1] = np.maximum(floor[:, t - 1], before)
                before = (highest[:, t] + fall[:, t]) / retention[:, 0]
                highest[:, t - 1] = np.minimum(ceiling[:, t - 1], before)
        sizes = np.abs(initial) + (up + down + np.abs(use) + np.abs(floor)).max(1, keepdims=True)
        self.constants = np.hstack([initial, efficiency, retention, _ROUNDING * sizes])

    def _tighten_flows(self, initial: Array, efficiency: Array, retention: Array) -> None:
        """Cut bounds such as inf or 1e9 down to what the levels allow, to keep the digits."""
        down, up, floor, ceiling, use = self.tables.transpose(1, 0, 2)[:5]
        space = ceiling + use - retention * np.hstack([initial, floor[:, :-1]])
        stock = retention * np.hstack([initial, ceiling[:, :-1]]) - use - floor
        # Without losses, charging and discharging at once achieves nothing.
        lossy = efficiency < 1
        up[:] = np.clip((space + np.where(lossy, down, 0.0) / efficiency) / efficiency, 0.0, up)
        most_held = initial.clip(0.0) + (up + np.abs(use)).cumsum(axis=1) - floor
        stock = np.minimum(stock, most_held) + np.where(lossy, up, 0.0) * efficiency
        down[:] = np.clip(stock * efficiency, 0.0, down)

    def _reach(self, floor: Array, ceiling: Array) -> tuple[Array, Array]:
        """The least and the most level after each period, if all before it kept these limits."""
        initial, efficiency, retention, _ = self.constants.T
        low, high = np.empty((2, *floor.shape))
        least = most = initial
        for t in range(self.shape[1]):
            table = self.tables[:, :, t]
            low[:, t] = retention * least - table[:, DOWN] / efficiency - table[:, USE]
            high[:, t] = retention * most + table[:, UP] * efficiency - table[:, USE]
            least, most = np.maximum(low[:, t], floor[:, t]), np.minimum(high[:, t], ceiling[:, t])
        return low, high

    def project(self, points: Array) -> Array:
        periods = self.shape[1]
        return self.step(points, 1.0, np.empty((1, periods, 0)), np.zeros((1, periods, 1)))

    def step(self, points: Array, step_sizes: ArrayLike, knots: Array, slopes: Array) -> Array:
        """The proximal step of a piecewise linear cost, given as `storage_sweep` describes."""
        periods, x = self.shape[1], np.empty(points.shape)
        step_on_stores(
            dense(points),
            dense(np.ravel(step_sizes), (len(points),)),
            dense(knots),
            dense(slopes),
            self.tables,
            self.constants,
            sweep_room(periods, knots.shape[2]),
            np.empty(periods),
            x,
        )
        return x

    def bounds(self) -> tuple[Array, Array]:
        """The least and the most flow that each period can have."""
        down, up, use, lowest, highest = (
            self.tables[:, row] for row in (DOWN, UP, USE, LOWEST, HIGHEST)
        )
        initial, efficiency, retention, _ = self.constants.T[:, :, None]
        low, high = self._reach(lowest, highest)
        low, high = np.maximum(low, lowest), np.minimum(high, highest)
        need = low + use - retention * np.hstack([initial, high[:, :-1]])
        space = high + use - retention * np.hstack([initial, low[:, :-1]])
        least = np.clip(np.maximum(need / efficiency, need * efficiency), -down, up)
        draining_fully = (space + down / efficiency) / efficiency - down
        charging_fully = up - (up * efficiency - space) * efficiency
        return least, np.clip(np.minimum(draining_fully, charging_fully), least, up)

    def levels(self, x: Array) -> tuple[Array, Array]:
        """For flows of the set: the level after each period, and how much is both charged and
        discharged in it. That is done only where the store would overflow, and as late as can be.
        """
        down, up, use = (self.tables[:, row] for row in (DOWN, UP, USE))
        initial, efficiency, retention, slack = self.constants.T[:, :, None]
        loss = 1 / efficiency - efficiency
        most = np.minimum(x * efficiency, x / efficiency) - use
        least = most - loss * np.minimum(up - np.maximum(x, 0), down + np.minimum(x, 0))
        levels = np.broadcast_to(self.tables[:, CEILING], x.shape).copy()
        with np.errstate(over="ignore"):
            for t in range(x.shape[1] - 1, 0, -1):
                before = (levels[:, t] + slack[:, 0] - least[:, t]) / retention[:, 0]
                levels[:, t - 1] = np.minimum(levels[:, t - 1], before)
        waste, level = np.empty(x.shape), initial[:, 0]
        for t in range(x.shape[1]):
            kept = retention[:, 0] * level
            level = np.clip(levels[:, t], kept + least[:, t], kept + most[:, t])
            levels[:, t], waste[:, t] = level, kept + most[:, t] - level
        return levels, np.where(waste > _NOTICEABLE * slack, waste / np.maximum(loss, 1e-300), 0.0)
