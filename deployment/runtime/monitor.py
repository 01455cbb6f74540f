"""The monitor: it gathers the nodes' reports for the supervisor, and tells them when to stop."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from typing import Any

from ...base.errors import RunError, listing
from ...base.heap import reusing_arrays
from ...runs.gathering import Gathering
from ...runs.supervisor import Progress, Supervisor
from ...runs.verdicts.messages import NOT_FINITE
from ...transport.frames import REPORT
from ...transport.port import Port
from ..bundles import Bundle, party_name
from .heartbeats import TICK, Company, Ending, Say, dropped_in_words
from .snapshots import unpack_reports

_HELD_BYTES = 256 * 2**20  # of rounds that some node has yet to report


class Monitor:
    def __init__(self, bundle: Bundle, port: Port, supervisor: Supervisor, say: Say) -> None:
        self._bundle, self._port, self._supervisor = bundle, port, supervisor
        stages = len(supervisor.plan.share.method.stages())
        self._company = Company(port, bundle, say, bundle.cadence.last * stages)
        most_rounds = _HELD_BYTES // (5 * supervisor.x.nbytes + 500 * len(bundle.peers))
        self._gathering = Gathering(len(bundle.peers), min(max(most_rounds, 16), 20_000))
        self._gathering.finished = supervisor.history.last_round()
        self._slowest, self._advanced_at = -1, time.monotonic()
        self._rest_width = supervisor.plan.share.rest_width()
        self.failure: RunError | None = None
        port.handlers[REPORT] = self._hear_reports

    def _hear_reports(self, node: int, _: int, body: Any) -> None:
        supervisor, starts = self._supervisor, self._bundle.node_starts
        shape = int(starts[node + 1] - starts[node]), supervisor.game.dimension
        for round, part in unpack_reports(body, shape, supervisor.cadence.last, self._rest_width):
            if not supervisor.status and (snapshot := self._gathering.add(round, node, part)):
                supervisor.see(round, snapshot)
                self._advanced_at = time.monotonic()

    async def watch(self, must_leave: Callable[[], bool], progress: Progress | None) -> None:
        """Until there is a verdict or a failure, or `must_leave`."""
        supervisor, company = self._supervisor, self._company
        self._port.join(self._bundle.peer_addresses())
        supervisor.start_clock()
        self._advanced_at = time.monotonic()
        with reusing_arrays(5 * supervisor.x.nbytes):
            while not (supervisor.status or self.failure or must_leave()):
                await asyncio.sleep(TICK)
                if company.beat(0):
                    company.review()
                    if progress:
                        silent = [party_name(node) for node in sorted(company.silent)]
                        progress(supervisor.round, supervisor.error, silent)
                if not supervisor.status:
                    self._look_for_trouble()
        if self._port.dropped:
            supervisor.notes.append(f"The monitor dropped frames: {dropped_in_words(self._port)}.")

    def _look_for_trouble(self) -> None:
        company, patience = self._company, self._bundle.patience
        if gone := company.silent_for(patience):
            cause = f"Nothing came for {patience:g} s from {company.describe(gone)}."
            self.give_up(company.silent_for(patience / 2), cause)  # with those that went soon after
        elif ending := next(iter(company.endings.values()), None):
            if ending.status == "diverged":
                self._supervisor.end("diverged", NOT_FINITE)
            elif ending.status == "failed":
                self.failure = RunError(ending.cause)
            else:
                nodes = list(ending.silent or company.endings)
                self.give_up(nodes, ending.cause or "They had already been told to stop.")
        else:
            self._look_for_standstill()

    def _look_for_standstill(self) -> None:
        """Beats count as progress too, since reports may be many rounds apart."""
        company, bundle, now = self._company, self._bundle, time.monotonic()
        sent = {node: company.sent.get(node, -1) for node in bundle.peers}
        if (slowest := min(sent.values())) != self._slowest:
            self._slowest, self._advanced_at = slowest, now
        elif now - self._advanced_at > (wait := 2 * bundle.patience + bundle.pause):
            behind = [node for node, round in sent.items() if round == slowest]
            names = company.describe(behind)
            self.give_up(behind, f"No round was completed for {wait:g} s; furthest back: {names}.")

    def give_up(self, nodes: list[int], cause: str) -> None:
        starts = self._bundle.node_starts
        agents = [agent for node in nodes for agent in range(starts[node], starts[node + 1])]
        self._supervisor.end("incomplete", cause, agents)

    async def while_beating(self, work: Awaitable[None]) -> None:
        task = asyncio.ensure_future(work)
        while not task.done():
            self._company.beat(0)
            await asyncio.wait([task], timeout=TICK)
        task.result()

    async def dismiss(self) -> None:
        """Announce the end until every node that can be heard has answered, or time is up."""
        supervisor, company = self._supervisor, self._company
        ending = (
            Ending(supervisor.status) if supervisor.status else Ending("failed", str(self.failure))
        )
        if supervisor.missing:
            ending = ending._replace(cause=f"Missing agents: {listing(supervisor.missing)}.")
        deadline = time.monotonic() + self._bundle.timeout
        while (
            set(company.heard_at) - company.silent - set(company.endings)
            and time.monotonic() < deadline
        ):
            company.beat(0, ending)
            await asyncio.sleep(5 * TICK)
        company.beat(0, ending)
