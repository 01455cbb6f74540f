"""What homes do with no coordination, and with the same needs for energy.

Cars charge on arrival, heat follows demand, and batteries serve their own home. Every schedule
keeps to its device's limits; shared limits are not looked at.
"""

import numpy as np
from numpy.typing import NDArray

from ...base.arrays import Array, Mask
from ...base.errors import InputError
from ...games.game import Game
from ...games.per_agent import members
from ...games.sets.budget import Budget
from ...games.sets.storage import Storage
from ...games.sets.storage_sweep import DOWN, HIGHEST, LOWEST, UP, USE
from ...scenarios.households.devices.words import kind_of

_HABITS = {"car": "car", "heat pump": "heat", "water heater": "heat", "battery": "battery"}


def uncoordinated(game: Game, nominal: Array, solar: Array) -> tuple[Array, dict[str, Array]]:
    """Each home's meter readings, and each device's flows."""
    readings = _loads(game, nominal) - solar
    flows = {own.name: np.zeros(own.shape) for own in game.devices}
    # Batteries come last, since they answer to all else in the home.
    for habit in ("car", "heat", "battery"):
        for device in game.devices:
            if len(rows := np.flatnonzero(_habits(device, device.name) == habit)):
                homes = device.homes[rows]
                flows[device.name][rows] = own = _flows(habit, device.take(rows), readings[homes])
                readings[homes] += own
    return readings, flows


def _loads(game: Game, nominal: Array) -> Array:
    """The nominal loads, but for agents whose set asks for other energy, such as a car's."""
    load = np.array(np.broadcast_to(nominal, game.shape))
    for rows, own in members(game.stated_set, np.arange(game.agents)):
        if isinstance(own, Budget):
            load[rows] = _with_its_total(own, load[rows])
        elif isinstance(own, Storage):
            habits, idle = _habits(own, ""), ~load[rows].any(axis=1)
            load[rows] = own.project(load[rows])
            for habit in ("car", "heat"):
                if len(some := np.flatnonzero(idle & (habits == habit))):
                    load[rows[some]] = _flows(habit, own.take(some), load[rows[some]])
    return load


def _with_its_total(budget: Budget, nominal: Array) -> Array:
    sums, (least, most) = nominal.sum(axis=1, keepdims=True), budget.totals()
    slight = 1e-9 * np.abs(nominal).sum(axis=1, keepdims=True)
    wrong = (sums < least - slight) | (sums > most + slight)
    if not wrong.any():
        return nominal
    upper = np.broadcast_to(budget.upper, nominal.shape)
    is_car = (upper == 0).any(axis=1, keepdims=True) & ~nominal.any(axis=1, keepdims=True)
    size = np.abs(np.clip(sums, least, most))
    wishes = np.where(is_car, -2 * size * _waits(upper > 0), nominal)
    return np.where(wrong, budget.project(wishes), nominal)


def _habits(store: Storage, name: str) -> NDArray[np.str_]:
    """For each row: by the device's name, or else by what it can do."""
    count = store.shape[0]
    if kind := kind_of(name):
        return np.full(count, _HABITS[kind])
    lower, upper, use, retention = (
        np.broadcast_to(own, store.shape)
        for own in (store.lower, store.upper, store.use, store.retention)
    )
    gives, leaves, leaks, is_used = (
        own.any(axis=1) for own in (lower < 0, upper == 0, retention < 1, use > 0)
    )
    cases = [leaks & ~gives, leaves & (is_used | ~gives), gives, is_used]
    return np.select(cases, ["heat", "car", "battery", "heat"], "car")


def _flows(habit: str, store: Storage, readings: Array) -> Array:
    if habit == "battery":
        return _serving_the_home(store, readings)
    return _on_arrival(store) if habit == "car" else _holding_the_level(store)


def _on_arrival(store: Storage) -> Array:
    """The least energy, as soon after each arrival as can be.

    That is a linear programme, which a projection solves if the point is far enough away.
    """
    keys = {name: getattr(store, name) for name in Storage.FIELDS + Storage.COLUMNS}
    try:
        charging = Storage(**keys | {"lower": 0.0}).shaped(*store.shape)
    except InputError:  # it has to give energy back
        return _holding_the_level(store)
    most = np.broadcast_to(charging.tables[:, UP], store.shape)
    waits = _waits(np.broadcast_to(store.upper, store.shape) > 0)
    return charging.project(-2 * most.max(axis=1, keepdims=True) * waits)


def _waits(plugged: Mask) -> Array:
    """Periods since the arrival, from 1. A stay at the start goes on from that at the end."""
    periods = plugged.shape[1]
    places = np.arange(2 * periods)
    last_away = np.maximum.accumulate(np.where(np.tile(plugged, 2), -1, places), axis=1)
    return np.asarray((places - last_away)[:, periods:], dtype=np.float64)


def _holding_the_level(store: Storage) -> Array:
    """A thermostat, whose setting goes evenly from the initial level to the final one."""
    shares = np.arange(1, store.shape[1] + 1) / store.shape[1]
    setting = np.broadcast_to(store.initial + (store.final - store.initial) * shares, store.shape)
    return _followed(store, np.zeros(store.shape), setting, np.zeros(store.shape))


def _serving_the_home(store: Storage, readings: Array) -> Array:
    """It stores the home's surplus and covers its draw, but keeps what it could not refill."""
    tables, (_, efficiency, retention, _) = store.tables, store.constants.T
    refill = efficiency[:, None] * np.clip(-readings, 0.0, tables[:, UP]) - tables[:, USE]
    kept = np.broadcast_to(tables[:, LOWEST], store.shape).copy()
    with np.errstate(over="ignore"):
        for t in range(store.shape[1] - 1, 0, -1):
            kept[:, t - 1] = np.maximum(kept[:, t - 1], (kept[:, t] - refill[:, t]) / retention)
    return _followed(store, -readings, np.full(store.shape, -np.inf), kept)


def _followed(store: Storage, wishes: Array, wanted: Array, kept: Array) -> Array:
    """Period by period: the flow wished, or the charge that reaches the level `wanted`, with no
    discharge below `kept`; all as far as the limits of later periods allow."""
    level, efficiency, retention, _ = store.constants.T
    flows = np.empty(store.shape)

    def flow_for(gain: Array) -> Array:
        return np.asarray(np.maximum(gain / efficiency, gain * efficiency))

    for t in range(store.shape[1]):
        table = store.tables[:, :, t]
        left = retention * level - table[:, USE]
        flow = np.maximum(wishes[:, t], flow_for(wanted[:, t] - left))
        flow = np.maximum(flow, np.minimum(flow_for(kept[:, t] - left), 0.0))
        flow = np.clip(flow, flow_for(table[:, LOWEST] - left), flow_for(table[:, HIGHEST] - left))
        flows[:, t] = flow = np.clip(flow, -table[:, DOWN], table[:, UP])
        level = np.minimum(
            left + np.minimum(flow * efficiency, flow / efficiency), table[:, HIGHEST]
        )
    return flows
