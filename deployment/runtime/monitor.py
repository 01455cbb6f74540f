"""The monitor: it gathers the nodes' reports for the supervisor, and tells them when to stop."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

from ...base.errors import RunError, listing
from ...base.heap import reusing_arrays
from ...runs.gathering import Gathering
from ...runs.supervisor import Progress, Supervisor
from ...runs.verdicts.messages import NOT_FINITE
from ...transport.frames import REPORT
from ...transport.port import Port
from ..bundles import Bundle, party_name
from .heartbeats import TICK, Company, Ending, dropped_in_words
from .logs import Log
from .snapshots import unpack_reports

Value = TypeVar("Value")

_HELD_BYTES = 256 * 2**20  # of rounds that some node has yet to report


class Monitor:
    def __init__(self, bundle: Bundle, port: Port, supervisor: Supervisor, log: Log) -> None:
        self._bundle, self._port, self._supervisor = bundle, port, supervisor
        stages = len(supervisor.plan.share.method.stages())
        self._company = Company(port, bundle, log, bundle.cadence.last * stages)
        most_rounds = _HELD_BYTES // (5 * supervisor.x.nbytes + 500 * len(bundle.peers))
        self._gathering = Gathering(len(bundle.peers), min(max(most_rounds, 16), 20_000))
        self._gathering.finished = supervisor.history.last_round()
        self._slowest, self._advanced_at = -1, time.monotonic()
        self._rest_width = supervisor.plan.share.rest_width()
        self.failure: RunError | None = None
        self._read: dict[int, int] = {}  # how far, as each node was last told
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
                if self._beat():
                    company.review()
                    if progress:
                        silent = [party_name(node) for node in sorted(company.silent)]
                        progress(supervisor.round, supervisor.error, silent)
                if not supervisor.status:
                    self._look_for_trouble()
        if self._port.dropped:
            supervisor.notes.append(f"The monitor dropped frames: {dropped_in_words(self._port)}.")

    def _beat(self) -> bool:
        """Tell each node the round of its last beat, since we have read all that came before.
        After the verdict that stays as it is, and so the nodes come to rest."""
        company = self._company
        is_due = company.is_beat_due()
        for node in self._bundle.peers:
            told = self._read.get(node, 0)
            read = self._read[node] = told if self._supervisor.status else company.sent.get(node, 0)
            if is_due or read != told:
                company.beat(read, peers=[node])
        return is_due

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
                cause = ending.cause or "They had already been told to stop."
                # A node that nobody can reach misses all the others, and would name them.
                cut_off = [node for node in self._bundle.peers if company.is_unreachable(node)]
                if cut_off:
                    cause += f" The monitor cannot reach {company.describe(cut_off)}."
                self.give_up(cut_off or list(ending.silent or company.endings), cause)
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

    async def while_beating(self, work: Awaitable[Value]) -> Value:
        task = asyncio.ensure_future(work)
        while not task.done():
            self._beat()
            await asyncio.wait([task], timeout=TICK)
        return task.result()

    async def dismiss(self) -> None:
        supervisor = self._supervisor
        ending = Ending("failed", str(self.failure))
        if supervisor.status:
            ending = Ending(supervisor.status)
        if supervisor.missing:
            ending = ending._replace(cause=f"Missing agents: {listing(supervisor.missing)}.")
        await announce(self._company, ending, self._bundle.timeout)


async def announce(company: Company, ending: Ending, seconds: float) -> None:
    """Until every node that is not known to be silent has answered, or time is up."""
    deadline = time.monotonic() + seconds
    while (
        set(company.heard_at) - company.silent - set(company.endings)
        and time.monotonic() < deadline
    ):
        company.beat(0, ending)
        await asyncio.sleep(5 * TICK)
    company.beat(0, ending)
