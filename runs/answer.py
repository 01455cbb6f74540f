"""What a result says of limits and devices, whoever found the strategies."""

from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import listing
from ..games.game import Game
from ..games.homes.schedules import DeviceSchedule, schedules
from ..games.per_agent import members
from ..games.sets.storage import Storage

CENTRAL = "central"  # the `method` of a result that no agents found
_NOTICEABLE = 1e-4  # of a store's largest flow; less is a run's remaining error


def answer_fields(game: Game, x: Array, prices: Array, memory: Array | None) -> dict[str, Any]:
    """An outcome's `limit_prices`, `limit_excess` and `devices`, and `notes` to add to its own.

    `prices` has a number for each row of the limits, and `memory` is that of the own terms.
    """
    devices = schedules(game, x, memory).devices if game.devices and np.isfinite(x).all() else {}
    return {
        "limit_prices": [(own + 0.0).tolist() for own in game.limits.by_limit(prices)],
        "limit_excess": float(np.max(game.limits.excess(x), initial=0.0)),
        "devices": {name: (own.flows + 0.0).tolist() for name, own in devices.items()},
        "notes": _waste_notes(game, x, devices),
    }


def _waste_notes(game: Game, x: Array, devices: dict[str, DeviceSchedule]) -> list[str]:
    """Stores may charge and discharge at once, which keeps their sets convex."""
    stores = [(f"the {name} of agent", own) for name, own in devices.items()]
    for agents, part in members(game.set, np.arange(game.agents)):
        if isinstance(part, Storage):
            stores.append(("agent", DeviceSchedule(agents, x[agents], *part.levels(x[agents]))))
    places = []
    for noun, (agents, flows, _, at_once) in stores:
        both = at_once > _NOTICEABLE * np.abs(flows).max(axis=1, keepdims=True)
        for at in np.flatnonzero(both.any(axis=1)):
            periods = listing(np.flatnonzero(both[at]), most=4)
            places.append(f"{noun} {game.name(agents[at])} (periods {periods})")
    if not places:
        return []
    return [
        "Some stores charge and discharge at once, to burn energy in their losses, which a real "
        f"one may not be able to do: {listing(places, most=5)}."
    ]
