"""A verdict in words."""

from collections.abc import Sequence

from ...base.errors import listing
from ..outcome import Status

NOT_FINITE = "Values stopped being finite."
SWINGING = "The agents swing further from the equilibrium than they began."


def message(status: Status, round: int, cause: str, missing: Sequence[str]) -> str:
    """`cause` is whole sentences, and `missing` the names of missing agents."""
    rounds = f"{round:,} rounds"
    match status:
        case "converged":
            return f"Reached the equilibrium in {rounds}."
        case "finished":
            return f"Ran {rounds}, as asked; convergence was not tested."
        case "incomplete":
            names = listing(missing, most=20)
            return f"No equilibrium: agents are missing after {rounds}: {names}. {cause}"
        case "diverged":
            return (
                f"No equilibrium: diverged within {rounds}. {cause}; and see "
                "with `clusternash check` that the cost is convex and defined on the whole set."
            )
        case "stalled":
            return (
                f"No equilibrium: the agents came to rest after {rounds}, but a cluster can "
                "still gain by a long move: its cost is not convex. Try another start."
            )
        case "round-limit":
            return f"No equilibrium within {rounds}. {cause}"
    return f"Interrupted after {rounds}; this is the state then, not an equilibrium."
