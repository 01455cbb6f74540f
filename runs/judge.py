"""The stopping rule. It sees the whole game, and tells the agents nothing but to stop."""

import math
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..agents.block import Snapshot
from ..agents.rivals import MeanField
from ..base.arrays import Array, norm
from ..base.errors import listing
from ..games.central.solver import least_distance, nash_gap, solve
from ..network.schedule import NEVER
from .history import Cadence, History
from .outcome import Outcome, Status
from .planning.plan import Plan

Progress = Callable[[int, float, Sequence[str]], None]  # the round, the error, who is silent

NOT_FINITE = "Values stopped being finite."

_SEVERAL = "The game has several equilibria; the error is from the one that the agents approach."
_FIRST_REVIEW = 250
_GRACE = 200  # rounds that the others go on after an agent has crashed for good


class Judge:
    """`converged` means that the distance to the central solver's equilibrium has shrunk to the
    tolerance. Slow progress, a flat cost or a wrong resting point can therefore not fake it."""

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
        self._aim_at(plan.equilibrium)
        self._review_round, self._reviewed_error = _FIRST_REVIEW, math.inf
        self._worst, self._reviewed_worst = 0.0, math.inf  # since the last review, and before it
        crashes = [crash for crash in share.faults.crashes if crash.start < run.rounds]
        self._gone = sorted({crash.agent for crash in crashes if crash.until >= run.rounds})
        # No verdict is given while a scripted crash is still to come or to end.
        self._earliest = max((crash.until + 1 for crash in crashes), default=0)
        self._hopeless = max((c.start + _GRACE for c in crashes if c.until == NEVER), default=NEVER)
        self._began = time.perf_counter()

    def start_clock(self) -> None:
        self._began = time.perf_counter() - self.seconds

    def _aim_at(self, reference: Array | None) -> None:
        self._reference = reference
        if reference is not None:
            self._whole = max(norm(self.plan.share.start - reference), least_distance(reference))

    def _error_of(self, x: Array) -> float:
        return math.nan if self._reference is None else norm(x - self._reference) / self._whole

    def see(self, round: int, snapshot: Snapshot) -> None:
        """Take all agents' state before `round`, and set `status` if the run is over."""
        x = snapshot[0][0]
        error = self._error_of(x)
        if not error < math.inf and not np.isfinite(x).all():
            self.round = round
            self.end("diverged", NOT_FINITE)
            return
        self.round, self.x, self.error = round, x, error
        self._worst = max(self._worst, error)
        last = round >= self.cadence.last
        if round >= self._review_round and self._tolerance and not error <= self._tolerance:
            self._review()
        self.seconds = time.perf_counter() - self._began
        self.history.add(round, self.seconds, self.error, snapshot)
        if self._gone and (last or (self._tolerance and round >= self._hopeless)):
            self.end("incomplete", "They crashed and did not come back.", self._gone)
        elif self._tolerance and self.error <= self._tolerance and round >= self._earliest:
            self.status = "converged"
        elif last and not self.status:
            self.status = "round-limit" if self._tolerance else "finished"

    def _review(self) -> None:
        """Each time the rounds double: if the error has not fallen, find out why."""
        aimed_at, settled = self._reference, self.round >= 4 * max(_FIRST_REVIEW, self._earliest)
        if not self.error < 0.9 * self._reviewed_error:
            self._seek_nearer_equilibrium()
        if self._reference is not aimed_at:
            self._worst = math.inf
        elif settled and self._worst > max(2.0, 0.999 * self._reviewed_worst):
            self.end("diverged", "The agents swing further from the equilibrium than they began.")
        self._review_round, self._reviewed_error = 2 * self.round, self.error
        self._worst, self._reviewed_worst = 0.0, self._worst

    def _seek_nearer_equilibrium(self) -> None:
        nearest = solve(self.game.pseudo_gradient, self.game.set.project, self.x, epochs=10)
        if nearest.solved and not self._error_of(nearest.x) <= 1e-8:
            if self._reference is not None and _SEVERAL not in self.notes:
                self.notes.append(_SEVERAL)
            self._aim_at(nearest.x)
            self.error = self._error_of(self.x)

    def end(self, status: Status, cause: str = "", missing: Sequence[int] = ()) -> None:
        self.status, self._cause, self.missing = status, cause, list(missing)

    def save(self) -> dict[str, Any]:
        """The state before the round last seen, which a resumed run sees again."""
        return {"history": self.history.table()[:-1], "seconds": self.seconds}

    def restore(self, saved: dict[str, Any]) -> None:
        self.history.restore(saved["history"])
        self.seconds = saved["seconds"]

    def outcome(self, engine: str, transport: str, setup_seconds: float) -> Outcome:
        gap = nash_gap(self.game, self.x)
        if self.status == "converged" and self._is_only_stationary(gap):
            self.status = "stalled"
        history = self.history.columns()
        return Outcome(
            status=self.status or "interrupted",
            message=self._message(),
            rounds=self.round,
            seconds=self.seconds,
            relative_error=self.error if math.isfinite(self.error) else None,
            nash_gap=gap if math.isfinite(gap) else None,
            **self.plan.choices(),
            engine=engine,
            transport=transport,
            setup_seconds=setup_seconds,
            missing=self.missing,
            notes=self.notes + self._drift_notes(history),
            x=self.x.copy(),
            history=history,
            scenario=self.plan.resolved(),
        )

    def _is_only_stationary(self, gap: float) -> bool:
        """In a game that is not convex, a cluster may still gain by a long move."""
        now, at_first = (self.game.cluster_costs(x) for x in (self.x, self.plan.share.start))
        rounding = 1e-11 * np.abs([now, at_first]).max()
        negligible = 1e-7 * np.abs(now - at_first).max() + rounding
        return (
            gap > negligible
            and self._reference is not None
            and nash_gap(self.game, self._reference) > negligible
        )

    def _drift_notes(self, history: dict[str, Array]) -> list[str]:
        if not self.plan.share.drifts or not len(history["round"]):
            return []
        return [
            f"The tracked sums have drifted: that of v by {history['aggregate_drift'][-1]:.2g}, "
            f"those of y by {history['gradient_drift'][-1]:.2g}."
        ]

    def _message(self) -> str:
        rounds = f"{self.round:,} rounds"
        shorter = "Use a shorter algorithm.step_size" + ', or steps = "auto"' * (
            self.plan.scenario.settings.algorithm.steps != "auto"
        )
        match self.status:
            case "converged":
                return f"Reached the equilibrium in {rounds}."
            case "finished":
                return f"Ran {rounds}, as asked; convergence was not tested."
            case "incomplete":
                names = listing(map(self.game.name, self.missing), most=20)
                return f"No equilibrium: agents are missing after {rounds}: {names}. {self._cause}"
            case "diverged":
                return (
                    f"No equilibrium: diverged within {rounds}. {self._cause} {shorter}; and see "
                    "with `clusternash check` that the cost is convex and defined on the whole set."
                )
            case "stalled":
                return (
                    f"No equilibrium: the agents came to rest after {rounds}, but a cluster can "
                    "still gain by a long move: its cost is not convex. Try another start."
                )
            case "round-limit":
                return f"No equilibrium within {rounds}. {self._diagnosis(shorter)}"
        return f"Interrupted after {rounds}; this is the state then, not an equilibrium."

    def _diagnosis(self, shorter: str) -> str:
        if self.plan.share.drifts:
            return 'With plain mixing the tracked sums have drifted; use mixing = "auto".'
        if isinstance(self.plan.share.method, MeanField):
            return (
                "The mean-field method seeks the price-taking equilibrium, which is another point."
            )
        if self._reference is None:
            return "The central solver found none either; see `clusternash check`."
        errors = self.history.columns()["relative_error"]
        quarter = len(errors) // 4
        if quarter > 25 and errors[-quarter:].max() > 0.99 * errors[quarter : 2 * quarter].max():
            if self.error < 1e-11:
                return "The error is down to rounding; raise the tolerance."
            return f"The error has stopped falling. {shorter}; or see `clusternash check`."
        return "Allow more with --rounds."
