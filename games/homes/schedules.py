"""What lies behind the meter readings: each home's load, and each device's flows and levels."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...base.arrays import Array, Indices, Mask
from ..costs.kinds import DemandResponse
from ..per_agent import members
from .terms import Homes

if TYPE_CHECKING:
    from ..game import Game


class DeviceSchedule(NamedTuple):
    """A row for each of `agents`, in the order in which the device lists them."""

    agents: Indices
    flows: Array  # charge - discharge
    levels: Array  # after each period
    at_once: Array  # how much is both charged and discharged

    @property
    def wastes(self) -> Mask:
        return self.at_once > 0


class Schedules(NamedTuple):
    """x = load - solar + flows, with a row for every agent."""

    load: Array
    solar: Array
    devices: dict[str, DeviceSchedule]


def schedules(game: "Game", x: Array, memory: Array | None = None) -> Schedules:
    """From x and the own terms' memory that came with it; without that, x's cheapest split."""
    everyone, solar = np.arange(game.agents), np.zeros(game.shape)
    for rows, cost in members(game.stated_cost, everyone):
        if isinstance(cost, DemandResponse):
            solar[rows] = cost.solar
    load, devices = x + solar, {}
    for rows, homes in members(game.own_terms, everyone):
        if isinstance(homes, Homes):
            own = homes.memory_at(x[rows]) if memory is None else memory[rows, : homes.width]
            load[rows], flows = homes.parts(own)
            for device, flow in zip(homes.devices, flows, strict=True):
                agents = rows[device.homes]
                devices[device.name] = DeviceSchedule(agents, flow, *device.levels(flow))
    return Schedules(load, solar, devices)
