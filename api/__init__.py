"""Nash equilibria of multi-cluster aggregative games, found by agents that talk to neighbours.

The names listed here are the whole public interface; `docs/python.md` describes them.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .base import VERSION

if TYPE_CHECKING:
    from .agents.method import Method
    from .base.errors import InputError, RunError
    from .deployment.own_result import OwnResult
    from .entry import run, run_async, solve
    from .games.costs.functions import Function
    from .games.costs.kinds import DemandResponse, Formula
    from .games.game import Game
    from .games.homes.devices import Device
    from .games.sets.budget import Budget, Simplex
    from .games.sets.ellipsoid import Ellipsoid
    from .games.sets.kinds import Box
    from .games.sets.polyhedron import Polyhedron
    from .games.sets.storage import Storage
    from .games.shared_limits import Limit
    from .joining import join, join_async, key
    from .reports.result import Result
    from .scenarios.scenario import Scenario, load
    from .study_entry import compare, sweep
    from .tables.reader import read_table
    from .transport.channel import Mailbox
    from .transport.contract import check_transport

__version__ = VERSION
__all__ = [
    "Box",
    "Budget",
    "DemandResponse",
    "Device",
    "Ellipsoid",
    "Formula",
    "Function",
    "Game",
    "InputError",
    "Limit",
    "Mailbox",
    "Method",
    "OwnResult",
    "Polyhedron",
    "Result",
    "RunError",
    "Scenario",
    "Simplex",
    "Storage",
    "check_transport",
    "compare",
    "join",
    "join_async",
    "key",
    "load",
    "read_table",
    "run",
    "run_async",
    "solve",
    "sweep",
]

# Imported on first use, so that the command line starts without NumPy.
_HOMES = {
    "agents.method": ["Method"],
    "base.errors": ["InputError", "RunError"],
    "deployment.own_result": ["OwnResult"],
    "entry": ["run", "run_async", "solve"],
    "games.costs.kinds": ["DemandResponse", "Formula"],
    "games.costs.functions": ["Function"],
    "games.game": ["Game"],
    "games.homes.devices": ["Device"],
    "games.sets.budget": ["Budget", "Simplex"],
    "games.sets.ellipsoid": ["Ellipsoid"],
    "games.sets.kinds": ["Box"],
    "games.sets.polyhedron": ["Polyhedron"],
    "games.sets.storage": ["Storage"],
    "games.shared_limits": ["Limit"],
    "joining": ["join", "join_async", "key"],
    "reports.result": ["Result"],
    "scenarios.scenario": ["Scenario", "load"],
    "study_entry": ["compare", "sweep"],
    "tables.reader": ["read_table"],
    "transport.channel": ["Mailbox"],
    "transport.contract": ["check_transport"],
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f".{home}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
