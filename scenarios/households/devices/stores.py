"""A device's label as the keys of a storage set, in kWh of electricity and periods."""

import math
from typing import NamedTuple

import numpy as np

from ....base.arrays import Array
from ....base.errors import InputError
from ...clock import Clock
from .labels import Label

# The share of a day's demand in each hour. Both are made up: heating follows the cold of the
# night, and hot water is drawn in the morning and the evening.
_DEMAND = {
    "heat pump": 1 + 0.25 * np.cos(2 * np.pi * (np.arange(24) - 5) / 24),
    "water heater": np.array([0] * 6 + [3, 4, 3] + [1] * 9 + [2, 3, 3, 2, 1, 0], dtype=float),
}
_SLACK = 1 + 1e-12


class Store(NamedTuple):
    """The first five are fields, and the others one number."""

    lower: Array | float
    upper: Array | float
    capacity: Array | float
    reserve: Array | float
    use: Array | float
    initial: float
    final: float
    efficiency: float = 1.0
    retention: float = 1.0


def store_of(label: Label, clock: Clock) -> Store:
    figures = label.figures
    if label.kind == "car":
        return _car(figures, clock)
    if figures["initial"] < figures["reserve"]:
        raise InputError("starts below its reserve; raise the one or lower the other")
    if label.kind == "battery":
        return _battery(figures, clock)
    return _heat_store(figures, _DEMAND[label.kind], clock)


def _battery(figures: dict[str, float], clock: Clock) -> Store:
    capacity, power = figures["capacity"], figures["power"]
    initial = figures["initial"] * capacity
    return Store(
        lower=-figures.get("discharge", power) * clock.hours,
        upper=power * clock.hours,
        capacity=capacity,
        reserve=figures["reserve"] * capacity,
        use=0.0,
        initial=initial,
        final=initial,
        efficiency=figures["efficiency"],
    )


def _heat_store(figures: dict[str, float], shape: Array, clock: Clock) -> Store:
    """Heat counts as the electricity that it takes to make."""
    capacity, power, cop = figures["capacity"] / figures["cop"], figures["power"], figures["cop"]
    so_far = np.concatenate([[0], np.tile(shape / shape.sum(), clock.days).cumsum()])
    shares = np.diff(np.interp(_edges(clock), np.arange(len(so_far)), so_far))
    use, retention = shares * figures["need"] / cop, (1 - figures["loss"]) ** clock.hours
    initial, reserve = figures["initial"] * capacity, figures["reserve"] * capacity
    level = initial
    for period, own in enumerate(use.tolist()):
        level = min(retention * level + power * clock.hours - own, capacity)
        if level * _SLACK < (initial if period + 1 == len(use) else reserve):
            raise InputError(
                f"cannot keep up with {figures['need']:.4g} kWh of heat a day: at {power:g} kW and "
                f"a COP of {cop:g} its store runs short in {clock.span(period)}; give it more "
                "power or a larger store"
            )
    return Store(0.0, power * clock.hours, capacity, reserve, use, initial, initial, 1.0, retention)


def _car(figures: dict[str, float], clock: Clock) -> Store:
    """It gains `need` in each stay, and uses that up before the next.

    A stay over midnight is cut by the start and by the end, and the two pieces count as one stay.
    """
    need, capacity, efficiency = figures["need"], figures["capacity"], figures["efficiency"]
    if need > capacity:
        raise InputError(f"needs {need:g} kWh, but holds only {capacity:g}")
    arrival = figures["arrival"] % 24
    length = (figures["departure"] - arrival) % 24 or 24.0
    stays, is_cut = _stays(arrival, length, clock)
    hours = [float(own.sum()) for own in stays]
    whole = [hours[0] + hours[-1], *hours[1:-1]] if is_cut else hours
    if need > (most := min(whole) * figures["power"] * efficiency) * _SLACK:
        finer = ", use shorter periods" * (min(whole) < length - 1e-6)
        raise InputError(
            f"cannot be charged in time: from {_time(arrival)} to {_time(figures['departure'])} at "
            f"{figures['power']:g} kW and {efficiency:.0%} it gains at most {most:.4g} kWh, but "
            f"needs {need:g}; let it stay longer{finer} or ask for less"
        )
    initial, leeway = capacity - need, 0.0
    if is_cut:
        # In a single day the car may split its need between the pieces, as far as its battery
        # allows. With stays between them a level cannot carry that choice, so hours decide.
        leeway = min(need, capacity - need) if len(stays) == 2 else 0.0
        initial = capacity - leeway - (need - leeway) * hours[0] / whole[0]
    reserve, use = np.zeros((2, clock.periods))
    for at, stay in enumerate(stays[:-1] if is_cut else stays):
        reserve[last := np.flatnonzero(stay)[-1]] = capacity - leeway
        if at + 1 < len(stays):
            back = max(np.flatnonzero(stays[at + 1])[0], last + 2)
            use[last + 1 : back] = need / (back - last - 1)
    final = initial if is_cut else capacity
    # It takes no more than it needs, even at a negative price.
    ceiling = np.append(np.full(clock.periods - 1, capacity), final)
    upper = figures["power"] * np.sum(stays, axis=0)
    return Store(0.0, upper, ceiling, reserve, use, initial, final, efficiency)


def _stays(arrival: float, length: float, clock: Clock) -> tuple[list[Array], bool]:
    """For each stay its hours in each period, and whether the first and last are two pieces.

    A period that two stays touch belongs to the first, which must be charged within it.
    """
    edges, taken = _edges(clock), np.zeros(clock.periods, dtype=bool)
    stays = []
    for start in arrival + 24.0 * np.arange(-1, clock.days):
        hours = np.diff(np.clip(edges, start, start + length))
        hours[taken | (hours < 1e-9)] = 0.0
        taken |= hours > 0
        stays.append(hours)
    return [own for own in stays if own.any()], bool(stays[0].any() and stays[-1].any())


def _edges(clock: Clock) -> Array:
    return np.arange(clock.periods + 1) * (24 * clock.days) / clock.periods


def _time(hour: float) -> str:
    return "{:02}:{:02}".format(*divmod(math.floor(60 * hour + 0.5), 60))
