"""Each shared limit's use and price, as tables."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..runs.outcome import Outcome
from .tabular import Table
from .wording import number

_SLIGHT = 1e-5  # of a row's terms: within this of a bound, the row is at it


class LimitUse(NamedTuple):
    """Arrays have a number for each row. `prices` is None where none were found."""

    name: str
    lower: Array
    upper: Array
    use: Array
    slight: Array
    prices: Array | None

    def states(self) -> list[str]:
        room = np.minimum(self.upper - self.use, self.use - self.lower)
        return [
            "binding" if abs(left) <= slight else "slack" if left > 0 else "missed"
            for left, slight in zip(room, self.slight, strict=True)
        ]


def limit_uses(result: Outcome) -> list[LimitUse]:
    """None for a saved result that does not hold its game."""
    if not result.scenario:
        return []
    limits, uses = result.scenario.game.limits, []
    for at, (name, limit) in enumerate(zip(limits.names, limits, strict=True)):
        terms = np.abs(limit.weights * result.x[limit.agents]).sum(axis=0)
        slight = _SLIGHT * (terms if limit.across == "agents" else terms.sum(keepdims=True))
        use = limit.use(result.x)
        use[np.abs(use) < 1e-7 * slight] = 0.0  # a balance of 0 should not read 3e-15
        prices = np.array(result.limit_prices[at], np.float64) if result.limit_prices else None
        uses.append(LimitUse(name, limit.lower, limit.upper, use, slight, prices))
    return uses


def overview(uses: list[LimitUse], most: int) -> Table:
    """A line for each limit, with the range over its rows. Slack limits are left out first."""
    states = [own.states() for own in uses]
    order = sorted(
        range(len(uses)), key=lambda at: ("missed" not in states[at], "binding" not in states[at])
    )
    rows = [
        [
            uses[at].name,
            _state(states[at]),
            _allowed(uses[at].lower, uses[at].upper),
            _span(uses[at].use),
            _span(uses[at].prices),
        ]
        for at in sorted(order[:most])
    ]
    if len(uses) > most:
        rows.append([f"and {len(uses) - most:,} more", "", "", "", ""])
    return Table(["limit", "state", "allowed", "use", "price"], rows, labels=3)


def by_row(uses: list[LimitUse], most: int) -> Table:
    rows = [
        [
            own.name,
            str(at) if len(own.use) > 1 else "",
            state,
            _allowed(own.lower[[at]], own.upper[[at]]),
            _span(own.use[[at]]),
            _span(None if own.prices is None else own.prices[[at]]),
        ]
        for own in uses[:most]
        for at, state in enumerate(own.states()[:most])
    ]
    return Table(["limit", "coordinate", "state", "allowed", "use", "price"], rows[:most], labels=4)


def _state(states: list[str]) -> str:
    worst = next(own for own in ("missed", "binding", "slack") if own in states)
    count = states.count(worst)
    return worst if count == len(states) else f"{worst} in {count} of {len(states)}"


def _allowed(lower: Array, upper: Array) -> str:
    if (lower == upper).all():
        return f"exactly {_span(upper)}"
    sides = [("at least", lower[np.isfinite(lower)]), ("at most", upper[np.isfinite(upper)])]
    return ", ".join(f"{words} {_span(own)}" for words, own in sides if len(own)) or "any"


def _span(values: Array | None) -> str:
    if values is None:
        return "unknown"
    least, most = number(values.min() + 0.0), number(values.max() + 0.0)
    return least if least == most else f"{least} to {most}"
