"""Follows a run from outside: keeps its history, asks the stopping rule, and gives the outcome."""

import math
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..agents.block import Snapshot
from ..agents.limit_rows import limit_prices
from ..base.arrays import Array
from ..network.schedule import NEVER
from .answer import answer_fields
from .history import Cadence, History
from .outcome import Outcome, Status
from .planning.plan import Plan
from .verdicts.agreement import Agreement
from .verdicts.diagnosis import SLOW_ROUNDS, diagnose, drift_notes, shorter_step, speed_advice
from .verdicts.messages import NOT_FINITE, message
from .verdicts.observer import Observer
from .verdicts.rule import Ending

Progress = Callable[[int, float, Sequence[str]], None]  # the round, the error, who is silent

_GRACE = 200  # rounds that the others go on after an agent has crashed for good


class Supervisor:
    """It tells the agents nothing but to stop."""

    def __init__(self, plan: Plan) -> None:
        self.plan, share = plan, plan.share
        self.game, run = plan.scenario.game, plan.scenario.settings.run
        self.cadence = Cadence.of(run.rounds, self.game.agents, run.record_every)
        by_coordinators = share.method.layers[0] == "coordinators"
        self.history = History(
            self.game, self.game.first_agents if by_coordinators else slice(None)
        )
        self.status: Status | None = None
        self.round, self.x, self.error, self.seconds = 0, share.start, math.nan, 0.0
        self.missing: list[int] = []
        self.shortest_step: float | None = None
        self._rest: Array | None = None  # of the last snapshot
        self.notes = list(plan.notes)
        self._tolerance, self._cause = run.tolerance, ""
        crashes = [crash for crash in share.faults.crashes if crash.start < run.rounds]
        self._gone = sorted({crash.agent for crash in crashes if crash.until >= run.rounds})
        # No verdict is given while a scripted crash is still to come or to end.
        earliest = max((crash.until + 1 for crash in crashes), default=0)
        self._rule = (Observer if run.stopping == "observer" else Agreement)(plan, earliest)
        self._hopeless = max((c.start + _GRACE for c in crashes if c.until == NEVER), default=NEVER)
        self._began = time.perf_counter()

    def start_clock(self) -> None:
        self._began = time.perf_counter() - self.seconds

    def see(self, round: int, snapshot: Snapshot) -> None:
        """Take all agents' state before `round`, and set `status` if the run is over."""
        x, rest, self.round = snapshot[0][0], snapshot[2], round
        try:
            ending = self._rule.see(round, x, rest)
        except FloatingPointError:
            self.end("diverged", NOT_FINITE)
            return
        self.x, self.error = x, self._rule.error
        # It is large, and without a verdict tells more than x only of prices and own terms.
        self._rest = rest if ending or self.game.limits or self.plan.share.own_terms else None
        self.seconds = time.perf_counter() - self._began
        self.history.add(round, self.seconds, self.error, snapshot)
        last = round >= self.cadence.last
        if self._gone and (last or (self._tolerance and round >= self._hopeless)):
            self.end("incomplete", "They crashed and did not come back.", self._gone)
        elif ending:
            self.end(*ending)
        elif last:
            self.end("round-limit" if self._tolerance else "finished")

    def end(self, status: Status, cause: str = "", missing: Sequence[int] = ()) -> None:
        self.status, self._cause, self.missing = status, cause, list(missing)

    def save(self) -> dict[str, Any]:
        """The state before the round last seen, which a resumed run sees again."""
        return {"history": self.history.table()[:-1], "seconds": self.seconds}

    def restore(self, saved: dict[str, Any]) -> None:
        self.history.restore(saved["history"])
        self.seconds = saved["seconds"]

    def outcome(self, engine: str, transport: str, setup_seconds: float) -> Outcome:
        plan, rule, history = self.plan, self._rule, self.history.columns()
        x, prices, memory = self.x, np.zeros(len(self.game.limits.upper)), None
        if self._rest is not None:
            answer = rule.answer(self._rest)
            x, memory = answer.x, answer.memory if plan.share.own_terms else None
            prices = limit_prices(answer.prices, plan.public.limit_places(self.game.dimension))
        (status, cause), errors = rule.confirm(
            Ending(self.status or "interrupted", self._cause), x, memory
        )
        notes = [*self.notes, *rule.notes, *drift_notes(plan, history)]
        if status == "round-limit":
            cause = diagnose(plan, history["relative_error"])
        elif status == "diverged":
            cause += f" {shorter_step(plan)}"
        elif self.round > SLOW_ROUNDS and (advice := speed_advice(plan)):
            notes.append(advice)
        fields = answer_fields(self.game, x, prices, memory)
        return Outcome(
            status=status,
            message=message(status, self.round, cause, [*map(self.game.name, self.missing)]),
            rounds=self.round,
            seconds=self.seconds,
            **errors,
            **plan.choices(self.shortest_step),
            engine=engine,
            transport=transport,
            setup_seconds=setup_seconds,
            missing=self.missing,
            notes=notes + fields.pop("notes"),
            x=x.copy(),
            history=rule.history(history),
            scenario=plan.resolved(),
            **fields,
        )
