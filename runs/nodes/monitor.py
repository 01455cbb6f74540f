"""The monitor: it gathers the nodes' reports for the judge, and tells them when to stop."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from typing import Any

import numpy as np

from ...base.errors import RunError
from ...transport.frames import REPORT
from ...transport.port import Port
from ..gathering import Gathering
from ..judge import NOT_FINITE, Judge, Progress
from .bundles import Bundle, party_name
from .protocol import TICK, Company, Ending, Say, dropped_in_words, unpack_reports

_HELD_BYTES = 256 * 2**20  # of rounds that some node has yet to report


class Monitor:
    def __init__(self, bundle: Bundle, port: Port, judge: Judge, say: Say) -> None:
        self._bundle, self._port, self._judge = bundle, port, judge
        stages = len(judge.plan.share.method.stages())
        self._company = Company(port, bundle, say, bundle.cadence.last * stages)
        most_rounds = int(
            np.clip(_HELD_BYTES // (5 * judge.x.nbytes + 500 * len(bundle.peers)), 16, 20_000)
        )
        self._gathering = Gathering(len(bundle.peers), most_rounds)
        self._gathering.finished = judge.history.last_round()
        self._reported = dict.fromkeys(bundle.peers, -1)
        self._advanced_at = time.monotonic()
        self.failure: RunError | None = None
        port.handlers[REPORT] = self._hear_reports

    def _hear_reports(self, node: int, _: int, body: Any) -> None:
        judge, starts = self._judge, self._bundle.node_starts
        shape = int(starts[node + 1] - starts[node]), judge.game.dimension
        for round, part in unpack_reports(body, shape, judge.cadence.last):
            self._reported[node] = round
            if not judge.status and (snapshot := self._gathering.add(round, node, part)):
                judge.see(round, snapshot)
                self._advanced_at = time.monotonic()

    async def watch(self, must_leave: Callable[[], bool], progress: Progress | None) -> None:
        """Until there is a verdict or a failure, or `must_leave`."""
        judge, company = self._judge, self._company
        self._port.join(self._bundle.peer_addresses())
        judge.start_clock()
        self._advanced_at = time.monotonic()
        while not (judge.status or self.failure or must_leave()):
            await asyncio.sleep(TICK)
            if company.beat(0):
                company.review()
                if progress:
                    progress(
                        judge.round,
                        judge.error,
                        [party_name(node) for node in sorted(company.silent)],
                    )
            if not judge.status:
                self._look_for_trouble()
        if self._port.dropped:
            judge.notes.append(f"The monitor dropped frames: {dropped_in_words(self._port)}.")

    def _look_for_trouble(self) -> None:
        company, patience = self._company, self._bundle.patience
        if gone := company.silent_for(patience):
            self.give_up(gone, f"Nothing came for {patience:g} s from {company.describe(gone)}.")
        elif ending := next(iter(company.endings.values()), None):
            if ending.status == "diverged":
                self._judge.end("diverged", NOT_FINITE)
            elif ending.status == "failed":
                self.failure = RunError(ending.cause)
            else:
                nodes = list(ending.silent or company.endings)
                self.give_up(nodes, ending.cause or "They had already been told to stop.")
        elif (
            time.monotonic() - self._advanced_at
            > 2 * patience + self._bundle.pause * self._judge.cadence.stride
        ):
            behind = [
                node
                for node, round in self._reported.items()
                if round == min(self._reported.values())
            ]
            self.give_up(
                behind,
                f"No round was completed for {2 * patience:g} s; last to report: {company.describe(behind)}.",
            )

    def give_up(self, nodes: list[int], cause: str) -> None:
        starts = self._bundle.node_starts
        self._judge.end(
            "incomplete",
            cause,
            [agent for node in nodes for agent in range(starts[node], starts[node + 1])],
        )

    async def while_beating(self, work: Awaitable[None]) -> None:
        task = asyncio.ensure_future(work)
        while not task.done():
            self._company.beat(0)
            await asyncio.wait([task], timeout=TICK)
        task.result()

    async def dismiss(self) -> None:
        """Announce the end until every node that can be heard has answered, or time is up."""
        judge, company = self._judge, self._company
        ending = (
            Ending("failed", str(self.failure))
            if self.failure
            else Ending(judge.status or "interrupted")
        )
        deadline = time.monotonic() + self._bundle.timeout
        while (
            set(company.heard_at) - company.silent - set(company.endings)
            and time.monotonic() < deadline
        ):
            company.beat(0, ending)
            await asyncio.sleep(5 * TICK)
        company.beat(0, ending)
