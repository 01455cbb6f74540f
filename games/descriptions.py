"""Built-in costs and sets as plain data, and back."""

from collections.abc import Mapping
from typing import Any

from .costs.kinds import Clipped, DemandResponse, Formula, MixedCosts
from .per_agent import Groups
from .sets.kinds import Box, Budget, Ellipsoid, MixedSets, Simplex

KINDS: dict[str, Any] = {
    kind.KIND: kind for kind in (DemandResponse, Formula, Ellipsoid, Box, Budget, Simplex)
}


def describe(part: Any) -> dict[str, Any] | None:
    """A built-in cost or set as data; None for what exists only as a Python object."""
    if isinstance(part, Clipped):
        inner = describe(part.cost)
        return inner and inner | {"clip": [part.lower, part.upper]}
    if isinstance(part, MixedCosts | MixedSets):
        groups = [[rows, describe(own)] for rows, own in part.groups]
        kind = "mixed costs" if isinstance(part, MixedCosts) else "mixed sets"
        return None if any(own is None for _, own in groups) else {"kind": kind, "groups": groups}
    if type(part) not in KINDS.values():
        return None
    return {"kind": part.KIND} | {
        key: own for key, own in part.arguments().items() if own is not None
    }


def rebuild(described: Mapping[str, Any], agents: int, dimension: int) -> Any:
    if "groups" in described:
        groups = Groups(
            [(rows, rebuild(own, len(rows), dimension)) for rows, own in described["groups"]]
        )
        are_costs = described["kind"] == "mixed costs"
        return MixedCosts(groups) if are_costs else MixedSets(groups, dimension)
    arguments = dict(described)
    kind, clip = KINDS[arguments.pop("kind")], arguments.pop("clip", None)
    part = (
        Formula(arguments["formula"], **arguments["data"]) if kind is Formula else kind(**arguments)
    )
    part = part.shaped(agents, dimension)
    return Clipped(part, *clip) if clip else part
