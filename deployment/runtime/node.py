"""A node: it hosts some agents, and keeps them going while peers come and go."""

import asyncio
import threading
import time
from typing import Any

from ...agents.block import Block, Snapshot
from ...base.errors import InputError, RunError
from ...runs.gathering import Gathering
from ...runs.hosting import block_starts, has_overflowed, running
from ...transport.channel import Route
from ...transport.frames import REPORT, all_finite
from ...transport.port import Port
from ...transport.zeromq import Exchange
from ..bundles import MONITOR, Bundle, party_name, share_from_data
from .heartbeats import TICK, Company, Ending, Say
from .saved_state import SavedState
from .snapshots import REPORT_BYTES, pack_reports

_MOST_BEHIND = 8  # rounds; a node that has missed more skips ahead


class Node:
    """A live peer is waited for, however slow. A message is given up only when its sender has
    gone past it or has fallen silent, and to the mixing rule that is an ordinary loss. A peer that
    has not started yet is waited for too, or the early nodes would use up the rounds alone."""

    def __init__(
        self, bundle: Bundle, port: Port, say: Say, state: SavedState | None = None
    ) -> None:
        self._bundle, self._port, self._say, self._state = bundle, port, say, state
        share, node = share_from_data(bundle.content), bundle.party
        starts = block_starts(bundle.engine, bundle.node_starts)
        firsts = starts.searchsorted(bundle.node_starts).tolist()
        self._blocks = [share.block(starts, address) for address in range(*firsts[node : node + 2])]
        self._stages = self._blocks[0].stage_count
        # No path is longer than the number of nodes, and each hop is made within two windows.
        horizon = 64 + 2 * share.schedule.window * self._stages * len(firsts)
        shapes = {
            route: shape
            for block in self._blocks
            for route, shape in block.message_shapes().items()
        }
        self._exchange = Exchange(port, node, firsts, horizon, shapes)
        self._company = Company(port, bundle, say, bundle.cadence.last * self._stages)
        drift = 2 * share.schedule.window * len(self._blocks)  # between its own agents
        self._gathering = Gathering(len(self._blocks), most_rounds=horizon + drift)
        self._reports: list[tuple[int, Snapshot]] = []
        self._report_bytes = 5 * share.start.nbytes + 8 * len(share.start) * share.rest_width() + 50
        self._last_reports: tuple[object, ...] | None = None
        self._repeat_at = 0.0
        self._ending: Ending | None = None
        self._forgets_badly = share.mixing == "push-sum"

    async def run(self, interrupt: threading.Event) -> Ending:
        round: int | None = self._restore()
        self._port.join(self._bundle.peer_addresses())
        while round is not None:
            round = await self._run_from(round, interrupt)
        if not self._ending:  # only this node was asked to stop; the others may go on
            self._save(at_once=True)
            return Ending("interrupted")
        self._send_reports()
        self._company.beat(self._exchange.sent, self._ending)
        if self._state:
            self._state.discard()
        return self._ending

    async def _run_from(self, round: int, interrupt: threading.Event) -> int | None:
        """Run the agents until the end, or until they must skip to the round that is returned."""
        self._exchange.restart_at(round * self._stages)
        channels, pause = self._exchange.channels, self._bundle.pause
        # Where no message is ever given up, waking often would only take time from the agents.
        tick = 5 * TICK if self._bundle.lossless else TICK
        async with running(self._blocks, channels, self._watch, round, pause) as ended:
            while not interrupt.is_set():
                await asyncio.sleep(tick)
                self._send_reports()
                if ending := self._ending or self._find_ending(ended):
                    self._ending = ending
                    break
                self._keep_in_touch(ended.done())
                if not self._bundle.lossless and (later := self._stop_waiting()):
                    self._say(f"rejoins at round {later:,}")
                    return later
        return None

    def _watch(self, block: Block, round: int) -> int | None:
        cadence = self._bundle.cadence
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

    def _keep_in_touch(self, is_done: bool) -> None:
        sent = self._bundle.cadence.last * self._stages if is_done else self._exchange.sent
        if self._company.beat(sent):
            self._company.review()
            self._save()
        # The verdict hangs on the last report, which a monitor may have missed or let go.
        if not is_done or not self._repeat_at:
            self._repeat_at = time.monotonic() + self._bundle.timeout
        elif self._last_reports and time.monotonic() >= self._repeat_at:
            self._port.send(MONITOR, REPORT, 0, self._last_reports)
            self._repeat_at = 0.0

    def _find_ending(self, ended: "asyncio.Future[None]") -> Ending | None:
        company, bundle = self._company, self._bundle
        try:
            if has_overflowed(ended):
                return Ending("diverged")
        except RunError as error:
            return Ending("failed", str(error))
        if company.endings:
            return next(iter(company.endings.values()))
        if not company.silent or bundle.lossless:
            return None
        # The monitor, which names agents better, gets a head start.
        gone = company.silent_for(wait := bundle.patience + bundle.timeout)
        if ended.done():
            cause = f"All rounds were run, but {company.describe([MONITOR])} never took the result."
            return Ending("incomplete", cause) if MONITOR in gone else None
        if nodes := [peer for peer in gone if peer != MONITOR]:
            own, others = party_name(bundle.party), company.describe(nodes)
            cause = f"{own} heard nothing for {wait:g} s from {others}."
            return Ending("incomplete", cause, tuple(nodes))
        return None

    def _stop_waiting(self) -> int | None:
        """Give up the messages that will not come. Gives the round to skip to, if far behind."""
        company, exchange = self._company, self._exchange
        lapsed = company.silent & company.sent.keys()
        for channel in exchange.channels:
            if not channel.missing:
                continue

            def hopeless(route: Route, awaited: int = channel.round) -> bool:
                peer = exchange.node_of(route[0])
                return peer in lapsed or company.sent.get(peer, -1) >= awaited

            senders = {exchange.node_of(route[0]) for route in channel.missing} - company.silent
            ahead = max((company.sent.get(peer, -1) for peer in senders), default=-1)
            if ahead > channel.round + _MOST_BEHIND * self._stages:
                return ahead // self._stages
            channel.forgo(hopeless)
        return None

    def _save(self, at_once: bool = False) -> None:
        """The agents may be at different rounds. Ledgers make any such mixture safe to resume."""

        def content() -> dict[str, Any]:
            round = max(self._exchange.sent, 0) // self._stages
            return {"round": round, "blocks": [block.save() for block in self._blocks]}

        if self._state:
            self._state.save(content, at_once)

    def _restore(self) -> int:
        if not (self._state and (saved := self._state.load())):
            return 0
        if self._forgets_badly:
            raise InputError(
                f"{self._state.path}: this node has run before, and under push-sum it cannot "
                "rejoin, as the mass that it held is lost; deploy again, or use two-way links"
            )
        for block, state in zip(self._blocks, saved["blocks"], strict=True):
            block.restore(state)
        self._say(f"resumes from its checkpoint at round {saved['round']:,}")
        return int(saved["round"])
