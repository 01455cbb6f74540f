"""The own terms of homes: discomfort, wear and the import fee, on the set of meter readings."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ...base.arrays import Array, Rows
from ...base.compiled import dense
from ...base.cores import share_out
from ..sets.budget import Budget
from ..sets.storage_sweep import sweep_room
from .devices import Device
from .price_search import (
    CURVATURE,
    FEE,
    LOWER,
    NOMINAL,
    PRICE,
    SOLAR,
    UPPER,
    USES,
    search_room,
    step_on_homes,
)

# The least curvature that a part is given, against the step's own. Less brings more rounding, so
# it is lowered only to spare a part that has a little of its own.
_TIE, _WEAKEST_TIE = 1e-3, 1e-5
_STIFFNESS = 1e3  # of the penalty that holds a reading in place, against the parts' curvature
_MOST_PASSES = 100
_SETTLED = 1e-12
_FAR_ROUNDING = 1e-10  # of the points: what a projection from far away cannot settle beyond
_SECONDS = 2.5e-7  # of a compiled step, for each number


class Homes:
    """r(x) is the fee on max(x, 0), plus the least discomfort and wear of a load and flows with
    x = load - solar + flows.

    `tables` has a home's rows as `price_search` names them, and `totals` the least and most of its
    load. The memory is the search's state, with room for `slots` devices a home.
    """

    KIND = "homes"

    def __init__(
        self, tables: Array, totals: Array, devices: Sequence[Device], slots: int = 0
    ) -> None:
        self.tables, self.totals, self.devices = dense(tables), dense(totals), tuple(devices)
        self.shape = homes, periods = len(tables), tables.shape[2]
        counts, self._parts = np.zeros(homes, dtype=np.int64), []
        for device in devices:
            counts[device.homes] += 1
            self._parts.append(counts[device.homes])
        self.slots = max(slots, int(counts.max()))
        self.width = (3 + 2 * self.slots) * periods
        self._firsts = np.concatenate([[0], counts.cumsum()])
        units = counts.sum()
        self._stores, self._constants = np.empty((units, 7, periods)), np.empty((units, 4))
        self._wears = np.empty(units)
        # Curvatures combine as springs in series do.
        with np.errstate(divide="ignore"):
            give = 1 / self.tables[:, CURVATURE].min(axis=1)
            for device, part in zip(devices, self._parts, strict=True):
                own = self._firsts[device.homes] + part - 1
                self._stores[own], self._constants[own] = device.tables, device.constants
                self._wears[own] = device.wear.ravel()
                give[device.homes] += 1 / (2 * self._wears[own])
        self.curvature: Array = 1 / give[:, None]
        loads = self.tables[:, CURVATURE]
        self._softest = np.where(loads > 0, loads, np.inf).min(axis=1, keepdims=True)
        worn = np.where(self._wears > 0, 2 * self._wears, np.inf)
        np.minimum.at(self._softest[:, 0], np.arange(homes).repeat(counts), worn)

    def take(self, rows: Rows) -> "Homes":
        kept, places = np.arange(self.shape[0])[rows], np.full(self.shape[0], -1)
        places[kept] = np.arange(len(kept))
        devices = [own for device in self.devices if (own := device.renumbered(places))]
        return Homes(self.tables[kept], self.totals[kept], devices, self.slots)

    def arguments(self) -> dict[str, Any]:
        devices = [device.arguments() for device in self.devices]
        return {
            "tables": self.tables,
            "totals": self.totals,
            "devices": devices,
            "slots": self.slots,
        }

    def step(self, points: Array, step_sizes: Array, memory: Array) -> tuple[Array, Array, Array]:
        ties = np.clip(self._softest, _WEAKEST_TIE / step_sizes, _TIE / step_sizes)
        return self._search(points, step_sizes, ties, memory, self.tables, self._wears)

    def _search(
        self, points: Array, steps: Array, ties: Array, memory: Array, tables: Array, wears: Array
    ) -> tuple[Array, Array, Array]:
        homes, periods = self.shape
        memory = np.array(memory, dtype=np.float64, order="C")
        z, errors = np.empty(self.shape), np.empty(homes)
        given = dense(points), *(dense(np.ravel(own), (homes,)) for own in (steps, ties)), tables
        states = self._states(memory)

        def search(rows: slice) -> None:
            step_on_homes(
                *(own[rows] for own in (*given, self.totals)),
                self._firsts[rows.start : rows.stop + 1],
                self._stores,
                self._constants,
                wears,
                (*search_room(self.slots + 1, periods), sweep_room(periods, 0)),
                *(own[rows] for own in (states, z, errors)),
            )

        share_out(search, homes, z.size * _SECONDS)
        return z, memory, errors[:, None]

    def _states(self, memory: Array) -> Array:
        return memory.reshape(self.shape[0], -1, self.shape[1])

    def parts(self, memory: Array) -> tuple[Array, list[Array]]:
        """The homes' loads, and for each of `devices` the flows of its homes."""
        states, places = self._states(memory), zip(self.devices, self._parts, strict=True)
        return states[:, USES], [states[device.homes, USES + 2 * part] for device, part in places]

    def value(self, x: Array, memory: Array) -> Array:
        load, flows = self.parts(memory)
        discomfort = self.tables[:, CURVATURE] / 2 * (load - self.tables[:, NOMINAL]) ** 2
        values: Array = (discomfort + self.tables[:, FEE] * np.maximum(x, 0.0)).sum(axis=1)
        for device, own in zip(self.devices, flows, strict=True):
            values[device.homes] += (device.wear * own**2).sum(axis=1)
        return values

    def slopes(self, x: Array, memory: Array) -> Array:
        """A subgradient of r, given `memory_at(x)`."""
        return np.asarray(self.tables[:, FEE] * (x > 0) - self._states(memory)[:, PRICE])

    @cached_property
    def _loads(self) -> Budget:
        least, most = self.totals.T[:, :, None]
        loads = Budget(self.tables[:, LOWER], self.tables[:, UPPER], least=least, most=most)
        return loads.shaped(*self.shape)

    @cached_property
    def at_rest(self) -> tuple[Array, Array]:
        """Readings and memory with each load nearest its nominal, and each device doing least."""
        memory = np.zeros((self.shape[0], self.width))
        states = self._states(memory)
        states[:, USES] = self._loads.project(self.tables[:, NOMINAL])
        x = states[:, USES] - self.tables[:, SOLAR]
        for device, part in zip(self.devices, self._parts, strict=True):
            states[device.homes, USES + 2 * part] = flows = device.project(np.zeros(device.shape))
            x[device.homes] += flows
        return x, memory

    def memory_at(self, x: Array) -> Array:
        """The cheapest split of x, by the method of multipliers; of the nearest reading, if x is
        none."""
        resting, memory = self.at_rest
        if np.array_equal(x, resting):
            return memory.copy()
        tables, scale = self.tables.copy(), self.tables[:, CURVATURE].max(axis=1, keepdims=True)
        tables[:, FEE] = 0.0
        for device in self.devices:
            scale[device.homes] = np.maximum(scale[device.homes], 2 * device.wear)
        scale[scale == 0] = 1.0
        steps, z = 1 / (_STIFFNESS * scale), resting
        for _ in range(_MOST_PASSES):
            last, points = z, x - steps * self._states(memory)[:, PRICE]
            z, memory, errors = self._search(
                points, steps, 1e-3 * scale, memory, tables, self._wears
            )
            if self._have_settled(z, last, errors / _STIFFNESS):
                break
        return memory

    def project(self, points: Array) -> Array:
        tables, free = self.tables.copy(), np.zeros_like(self._wears)
        tables[:, CURVATURE] = tables[:, FEE] = 0.0
        (z, memory), ones = self.at_rest, np.ones(1)
        noise, change = _FAR_ROUNDING * np.abs(points).max(), np.inf
        for _ in range(_MOST_PASSES):
            last, last_change = z, change
            z, memory, errors = self._search(points, ones, _TIE * ones, memory, tables, free)
            change = np.abs(z - last).max()
            if self._have_settled(z, last, errors / _STIFFNESS) or noise > change > last_change / 2:
                break
        return z

    def _have_settled(self, z: Array, last: Array, errors: Array) -> bool:
        size = np.abs(z).max() + np.abs(self.at_rest[0]).max()
        return not max(np.abs(z - last).max(), errors.max()) > _SETTLED * size

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        lower, upper = (corner - self.tables[:, SOLAR] for corner in self._loads.tight_bounds())
        for device in self.devices:
            least, most = device.bounds()
            lower[device.homes] += least
            upper[device.homes] += most
        return lower, upper
