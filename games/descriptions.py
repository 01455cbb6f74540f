"""Built-in costs, sets and own terms as plain data, and back."""

from collections.abc import Mapping
from typing import Any

from .costs.kinds import Clipped, DemandResponse, Formula, MixedCosts
from .homes.devices import Device
from .homes.meters import HomeCost, Readings
from .homes.terms import Homes
from .own_terms import MixedTerms
from .per_agent import Groups
from .sets.budget import Budget, Simplex
from .sets.ellipsoid import Ellipsoid
from .sets.kinds import Box, MixedSets
from .sets.kinked_steps import Kinks
from .sets.polyhedron import Polyhedron
from .sets.storage import Storage

# Those that a scenario file can name.
KINDS: dict[str, Any] = {
    kind.KIND: kind
    for kind in (DemandResponse, Formula, Ellipsoid, Box, Budget, Simplex, Storage, Polyhedron)
}
_MIXED = {MixedCosts: "mixed costs", MixedSets: "mixed sets", MixedTerms: "mixed terms"}


def describe(part: Any) -> dict[str, Any] | None:
    """A built-in part as data; None for None, and for what exists only as a Python object."""
    if isinstance(part, Clipped):
        inner = describe(part.cost)
        return inner and inner | {"clip": [part.lower, part.upper]}
    if type(part) in _MIXED:
        groups = [[rows, describe(own)] for rows, own in part.groups]
        mixed: dict[str, Any] = {"kind": _MIXED[type(part)], "groups": groups}
        mixed |= {"width": part.width} if isinstance(part, MixedTerms) else {}
        return None if any(own is None for _, own in groups) else mixed
    if isinstance(part, Kinks):
        inner = describe(part.sets)
        return inner and {"kind": part.KIND, "set": inner} | part.arguments()
    if isinstance(part, Readings):
        return {"kind": part.KIND, "homes": describe(part.homes)}
    if isinstance(part, HomeCost):
        return {"kind": part.KIND, "bill": describe(part.bill), "homes": describe(part.homes)}
    if type(part) not in (*KINDS.values(), Homes):
        return None
    return {"kind": part.KIND} | {
        key: own for key, own in part.arguments().items() if own is not None
    }


def rebuild(described: Mapping[str, Any], agents: int, dimension: int) -> Any:
    arguments = dict(described)
    name = arguments.pop("kind")
    if name in _MIXED.values():
        groups = Groups(
            [(rows, rebuild(own, len(rows), dimension)) for rows, own in described["groups"]]
        )
        if name == "mixed terms":
            return MixedTerms(groups, described["width"])
        return MixedCosts(groups) if name == "mixed costs" else MixedSets(groups, dimension)
    if name == Kinks.KIND:
        sets = rebuild(arguments.pop("set"), agents, dimension)
        return Kinks(sets, (agents, dimension), **arguments)
    if name in (Readings.KIND, HomeCost.KIND):
        parts = {key: rebuild(own, agents, dimension) for key, own in arguments.items()}
        return Readings(**parts) if name == Readings.KIND else HomeCost(**parts)
    if name == Homes.KIND:
        devices = [
            Device(**own).placed(own["agents"], dimension) for own in arguments.pop("devices")
        ]
        return Homes(devices=devices, **arguments)
    kind, clip = KINDS[name], arguments.pop("clip", None)
    part = (
        Formula(arguments["formula"], **arguments["data"]) if kind is Formula else kind(**arguments)
    )
    part = part.shaped(agents, dimension)
    return Clipped(part, *clip) if clip else part
