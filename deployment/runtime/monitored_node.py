"""A node that reports to a monitor, keeps to its pace, and stops when it is told."""

import asyncio
import threading
import time
from collections.abc import Collection, Sequence

from ...agents.block import Block, Snapshot
from ...runs.gathering import Gathering
from ...runs.hosting import block_starts
from ...transport.channel import Channel, Messages, Route
from ...transport.frames import REPORT, all_finite
from ...transport.port import Port
from ..bundles import MONITOR, Bundle, party_name, share_from_data
from .heartbeats import TICK, Ending
from .logs import Log
from .node import Node
from .saved_state import SavedState
from .snapshots import MOST_AHEAD, REPORT_BYTES, pack_reports


class _PacedChannel:
    carries_bytes = True

    def __init__(self, channel: Channel, node: "MonitoredNode") -> None:
        self.send, self._channel, self._node = channel.send, channel, node

    async def receive(self, round: int, routes: Collection[Route]) -> Messages:
        while round > self._node.last_allowed:  # noqa: ASYNC110 (the limit moves once a tick)
            await asyncio.sleep(TICK)
        return await self._channel.receive(round, routes)


class MonitoredNode(Node):
    """It stays within `MOST_AHEAD` exchanges of what the monitor has read. Else the nodes would
    take the processor from a monitor that is behind, and compute on long after its verdict."""

    def __init__(
        self, bundle: Bundle, port: Port, log: Log, state: SavedState | None = None
    ) -> None:
        share = share_from_data(bundle.content)
        starts = block_starts(bundle.engine, bundle.node_starts)
        super().__init__(bundle, [share], starts, port, log, state)
        drift = 2 * share.schedule.window * len(self.blocks)  # between its own agents
        self._gathering = Gathering(len(self.blocks), most_rounds=self._horizon + drift)
        self._reports: list[tuple[int, Snapshot]] = []
        self._report_bytes = 5 * share.start.nbytes + 8 * len(share.start) * share.rest_width() + 50
        self._last_reports: tuple[object, ...] | None = None
        self._repeat_at = 0.0
        self._ending: Ending | None = None
        self._told = self._exchange.sent
        self.last_allowed = self._told + MOST_AHEAD

    async def serve(self, interrupt: threading.Event) -> Ending:
        def is_over() -> bool:
            self._send_reports()
            self._ending = self._ending or self._find_ending()
            self._keep_pace()
            return bool(self._ending) or interrupt.is_set()

        self._port.join(self.bundle.peer_addresses())
        await self.run(is_over)
        if not self._ending:  # only this node was asked to stop; the others may go on
            self.save(at_once=True)
            return Ending("interrupted")
        self._send_reports()
        self.company.beat(self._exchange.sent, self._ending)
        return self._ending

    def _channels(self) -> Sequence[Channel]:
        channels = super()._channels()
        return channels if self.bundle.lossless else [_PacedChannel(own, self) for own in channels]

    def _keep_pace(self) -> None:
        company, sent = self.company, self._exchange.sent
        if MONITOR in company.silent_for(self.bundle.patience):
            self.last_allowed = self.bundle.cadence.last * self._stages
        elif MONITOR in company.sent:
            self.last_allowed = company.sent[MONITOR] + MOST_AHEAD
            if (
                sent > self._told + MOST_AHEAD // 4
            ):  # the monitor's answer comes before it is needed
                company.beat(sent, peers=[MONITOR])
                self._told = sent

    def _watch(self, block: Block, round: int) -> int | None:
        cadence = self.bundle.cadence
        if (due := cadence.first_from(round)) != round:
            return due
        if snapshot := self._gathering.add(round, block.address, block.snapshot()):
            self._reports.append((round, snapshot))
            if len(self._reports) * self._report_bytes > REPORT_BYTES:
                self._send_reports()
        return cadence.after(round)

    def _send_reports(self) -> None:
        if self._reports:
            packed, self._reports = pack_reports(self._reports), []
            if all_finite(packed[1]):
                self._last_reports = packed
                self._port.send(MONITOR, REPORT, 0, packed)
            else:
                self._ending = self._ending or Ending("diverged")
        # The verdict hangs on the last report, which a monitor may have missed or let go.
        if not self.is_out_of_rounds or not self._repeat_at:
            self._repeat_at = time.monotonic() + self.bundle.timeout
        elif self._last_reports and time.monotonic() >= self._repeat_at:
            self._port.send(MONITOR, REPORT, 0, self._last_reports)
            self._repeat_at = 0.0

    def _find_ending(self) -> Ending | None:
        company, bundle = self.company, self.bundle
        if ending := self.failure or next(iter(company.endings.values()), None):
            return ending
        if not company.silent or bundle.lossless:
            return None
        # The monitor, which names agents better, gets a head start.
        gone = company.silent_for(wait := bundle.patience + bundle.timeout)
        if self.is_out_of_rounds:
            cause = f"All rounds were run, but {company.describe([MONITOR])} never took the result."
            return Ending("incomplete", cause) if MONITOR in gone else None
        if not (nodes := [peer for peer in gone if peer != MONITOR]):
            return None
        own, others = party_name(bundle.party), company.describe(nodes)
        cause = f"{own} heard nothing for {wait:g} s from {others}."
        # One that has lost most of its peers is itself the one that is cut off.
        is_cut_off = 2 * len(company.silent) > len(bundle.peers)
        return Ending("incomplete", cause, (bundle.party,) if is_cut_off else tuple(nodes))
