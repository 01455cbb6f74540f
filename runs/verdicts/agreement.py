"""`run.stopping = "agents"`: the agents decide, and the run ends when all of them know."""

from typing import Any, cast

import numpy as np

from ...agents.answer import Answer, read_answer
from ...agents.limit_rows import limit_prices
from ...agents.stopping.protocol import SHOWN, Verdict, verdict_in
from ...base.arrays import Array, norm
from ..outcome import Status
from ..planning.plan import Plan
from .diagnosis import runaway_limits
from .messages import verdict_cause
from .rule import Ending, StoppingRule


class Agreement(StoppingRule):
    """It solves nothing and measures nothing."""

    def __init__(self, plan: Plan, earliest: int) -> None:
        """No verdict is due before round `earliest`."""
        self._plan, self._earliest, self._agents = plan, earliest, plan.share.agents()
        self._shown = SHOWN if plan.share.stopping else 0
        self._verdict: Verdict | None = None

    def see(self, round: int, x: Array, rest: Array | None) -> Ending | None:
        if not norm(x) < np.inf and not np.isfinite(x).all():
            raise FloatingPointError
        if rest is None or not self._shown:
            return None
        if not rest[0, 1] and rest[0, 0]:
            self.error = min(float(rest[0, 2]), 1.0)
        if round < self._earliest or not (verdict := verdict_in(rest)):
            return None
        self._verdict, self.error = verdict, verdict.error_bound or self.error
        cause = verdict_cause(verdict)
        if verdict.status == "infeasible":
            game = self._plan.scenario.game
            places = self._plan.public.limit_places(game.dimension)
            cause = runaway_limits(
                game.limits, limit_prices(self.answer(rest).prices, places), places
            )
        return Ending(cast(Status, verdict.status), cause)

    def answer(self, rest: Array) -> Answer:
        return read_answer(self._agents, rest[:, self._shown :])

    def confirm(
        self, ending: Ending, x: Array, memory: Array | None
    ) -> tuple[Ending, dict[str, Any]]:
        bound = self._verdict.error_bound if self._verdict else None
        if ending.status == "round-limit" and self.error < 1:
            bound = self.error
        return ending, {"relative_error": None, "nash_gap": None, "error_bound": bound}

    def history(self, columns: dict[str, Array]) -> dict[str, Array]:
        bounds = columns["relative_error"]
        return columns | {"relative_error": np.full(len(bounds), np.nan), "error_bound": bounds}
