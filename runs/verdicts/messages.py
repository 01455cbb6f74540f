"""A verdict in words."""

from collections.abc import Sequence

from ...agents.stopping.protocol import Verdict
from ...base.errors import listing
from ..outcome import Status

NOT_FINITE = "Values stopped being finite."
_GAINS = (
    "a cluster can still gain by a long move: its cost is not convex, or its given gradients are "
    "wrong. Try another start."
)
SWINGING = "The agents swing further from the equilibrium than they began."


def verdict_cause(verdict: Verdict) -> str:
    if verdict.status == "stalled":
        return (
            "a cluster may still gain by a long move: its cost does not look convex, or its given "
            "gradients are wrong. `clusternash solve` can search for such a move."
        )
    if verdict.status != "settled":
        return ""
    return (
        f"A step moves none by more than {verdict.residual:.1g} of its strategy, but their costs "
        "give no bound within the tolerance on the distance to an equilibrium."
    )


def message(status: Status, round: int, cause: str, missing: Sequence[str]) -> str:
    """`cause` is whole sentences, and `missing` the names of missing agents."""
    rounds = f"{round:,} rounds"
    match status:
        case "converged":
            return f"Reached the equilibrium in {rounds}."
        case "settled":
            return f"The agents came to rest in {rounds}. {cause}"
        case "infeasible":
            return f"No equilibrium. {cause}"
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
            return f"No equilibrium: the agents came to rest after {rounds}, but {cause or _GAINS}"
        case "round-limit":
            return f"No equilibrium within {rounds}. {cause}"
    return f"Interrupted after {rounds}; this is the state then, not an equilibrium."
