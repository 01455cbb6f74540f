"""Follows a run from outside: keeps its history, asks the stopping rule, and gives the outcome."""

import math
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..agents.block import Snapshot
from ..games.central.solver import nash_gap
from ..network.schedule import NEVER
from .history import Cadence, History
from .outcome import Outcome, Status
from .planning.plan import Plan
from .verdicts.diagnosis import diagnose, drift_notes, shorter_step
from .verdicts.messages import NOT_FINITE, SWINGING, message
from .verdicts.observer import Observer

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
        self.notes = list(plan.notes)
        self._tolerance, self._cause = run.tolerance, ""
        crashes = [crash for crash in share.faults.crashes if crash.start < run.rounds]
        self._gone = sorted({crash.agent for crash in crashes if crash.until >= run.rounds})
        # No verdict is given while a scripted crash is still to come or to end.
        self._rule = Observer(plan, max((crash.until + 1 for crash in crashes), default=0))
        self._hopeless = max((c.start + _GRACE for c in crashes if c.until == NEVER), default=NEVER)
        self._began = time.perf_counter()

    def start_clock(self) -> None:
        self._began = time.perf_counter() - self.seconds

    def see(self, round: int, snapshot: Snapshot) -> None:
        """Take all agents' state before `round`, and set `status` if the run is over."""
        x, self.round = snapshot[0][0], round
        error = self._rule.error_of(x)
        if not error < math.inf and not np.isfinite(x).all():
            self.end("diverged", NOT_FINITE)
            return
        verdict = self._rule.see(round, x, error)
        self.x, self.error = x, self._rule.error
        self.seconds = time.perf_counter() - self._began
        self.history.add(round, self.seconds, self.error, snapshot)
        last = round >= self.cadence.last
        if self._gone and (last or (self._tolerance and round >= self._hopeless)):
            self.end("incomplete", "They crashed and did not come back.", self._gone)
        elif verdict:
            self.end(verdict, SWINGING * (verdict == "diverged"))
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
        gap, history, rule = nash_gap(self.game, self.x), self.history.columns(), self._rule
        if self.status == "converged" and rule.is_only_stationary(self.x, gap):
            self.status = "stalled"
        status, cause = self.status or "interrupted", self._cause
        if status == "round-limit":
            cause = diagnose(self.plan, history["relative_error"], rule.reference is not None)
        elif status == "diverged":
            cause += f" {shorter_step(self.plan)}"
        return Outcome(
            status=status,
            message=message(status, self.round, cause, [*map(self.game.name, self.missing)]),
            rounds=self.round,
            seconds=self.seconds,
            relative_error=self.error if math.isfinite(self.error) else None,
            nash_gap=gap if math.isfinite(gap) else None,
            **self.plan.choices(),
            engine=engine,
            transport=transport,
            setup_seconds=setup_seconds,
            missing=self.missing,
            notes=self.notes + rule.notes + drift_notes(self.plan, history),
            x=self.x.copy(),
            history=history,
            scenario=self.plan.resolved(),
        )
