"""A node: it hosts some agents, and keeps them going while peers come and go."""

import asyncio
from collections.abc import Callable, Sequence
from typing import Any

from ...agents.block import Block
from ...agents.share import Share
from ...base.arrays import Indices
from ...base.errors import InputError, RunError
from ...runs.hosting import has_overflowed, running
from ...transport.channel import Channel, Route
from ...transport.port import Port
from ...transport.zeromq import Exchange
from ..bundles import Bundle
from .heartbeats import TICK, Company, Ending
from .logs import Log
from .saved_state import SavedState

_MOST_BEHIND = 8  # rounds; a node that has missed more skips ahead


class Node:
    """A live peer is waited for, however slow. A message is given up only when its sender has
    gone past it or has fallen silent, and to the mixing rule that is an ordinary loss. A peer that
    has not started yet is waited for too, or the early nodes would use up the rounds alone."""

    def __init__(
        self,
        bundle: Bundle,
        shares: Sequence[Share],
        starts: Indices,
        port: Port,
        log: Log,
        state: SavedState | None = None,
    ) -> None:
        """`starts` has the first agent of every block in the run, and then their number."""
        self.bundle, self.shares = bundle, shares
        self._port, self._log, self._state = port, log, state
        firsts = starts.searchsorted(bundle.node_starts).tolist()
        self.blocks = [
            share.block(starts, address)
            for share in shares
            for address in range(
                *starts.searchsorted([share.first, share.first + len(share.start)])
            )
        ]
        self._stages = self.blocks[0].stage_count
        # No path is longer than the number of nodes, and each hop is made within two windows.
        self._horizon = 64 + 2 * shares[0].schedule.window * self._stages * len(firsts)
        shapes = {
            route: shape for block in self.blocks for route, shape in block.message_shapes().items()
        }
        self._exchange = Exchange(port, bundle.party, firsts, self._horizon, shapes)
        self.company = Company(port, bundle, log, bundle.cadence.last * self._stages)
        self.failure: Ending | None = None
        self.is_out_of_rounds = False
        self._first_round = self._restore()
        self._exchange.restart_at(self._first_round * self._stages)

    @property
    def round(self) -> int:
        return max(self._exchange.sent, 0) // self._stages

    async def meet_peers(self, is_over: Callable[[], bool]) -> bool:
        """Wait until every peer is heard, where what is sent before that would be lost."""
        while self.company.unheard():
            if is_over():
                return False
            self._keep_in_touch()
            await asyncio.sleep(TICK)
        return True

    async def run(self, is_over: Callable[[], bool]) -> None:
        """`is_over` is asked at every tick. It must heed `failure` and `is_out_of_rounds`."""
        round: int | None = self._first_round
        while round is not None:
            round = await self._run_from(round, is_over)

    async def _run_from(self, round: int, is_over: Callable[[], bool]) -> int | None:
        """Run the agents until the end, or until they must skip to the round that is returned."""
        self._exchange.restart_at(round * self._stages)
        bundle = self.bundle
        # Where no message is ever given up, waking often would only take time from the agents.
        tick = 5 * TICK if bundle.lossless else TICK
        async with running(
            self.blocks, self._channels(), self._watch, round, bundle.pause
        ) as ended:
            while True:
                await asyncio.sleep(tick)
                self._note_end(ended)
                if is_over():
                    return None
                self._keep_in_touch()
                if not bundle.lossless and (later := self._stop_waiting()):
                    self._log.info(f"rejoins at round {later:,}")
                    return later

    def _channels(self) -> Sequence[Channel]:
        return self._exchange.channels

    def _watch(self, block: Block, round: int) -> int | None:
        last = self.bundle.cadence.last
        return last if round < last else None

    def _note_end(self, ended: "asyncio.Future[None]") -> None:
        try:
            if has_overflowed(ended):
                self.failure = Ending("diverged")
        except RunError as error:
            self.failure = Ending("failed", str(error))
        self.is_out_of_rounds = ended.done() and not self.failure

    def beat(self) -> None:
        last = self.bundle.cadence.last * self._stages
        self.company.beat(last if self.is_out_of_rounds else self._exchange.sent)

    def _keep_in_touch(self) -> None:
        if self.company.is_beat_due():
            self.beat()
            self.company.review()
            self._log.progress(self._progress)
            self.save()

    def _progress(self) -> str:
        company = self.company
        if unheard := company.unheard():
            return f"round {self.round:,}; waits for {company.describe(unheard)}"
        silent = company.silent and f"; silent: {company.describe(sorted(company.silent))}"
        return f"round {self.round:,}{self._estimate()}{silent or ''}"

    def _estimate(self) -> str:
        """Agents that stop by themselves announce their error with each check, and 1 before."""
        shown = self.blocks[0].snapshot()[2] if self.shares[0].stopping else None
        return "" if shown is None or shown[0, 2] >= 1 else f", error about {shown[0, 2]:.0e}"

    def _stop_waiting(self) -> int | None:
        """Give up the messages that will not come. Gives the round to skip to, if far behind."""
        company, exchange = self.company, self._exchange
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

    def save(self, at_once: bool = False) -> None:
        """The agents may be at different rounds. Ledgers make any such mixture safe to resume."""

        def content() -> dict[str, Any]:
            return {"round": self.round, "blocks": [block.save() for block in self.blocks]}

        if self._state:
            self._state.save(content, at_once)

    def _restore(self) -> int:
        if not (self._state and (saved := self._state.load())):
            return 0
        if self.shares[0].mixing == "push-sum":
            raise InputError(
                f"{self._state.path}: this node has run before, and under push-sum it cannot "
                "rejoin, as the mass that it held is lost; deploy again, or use two-way links"
            )
        for block, state in zip(self.blocks, saved["blocks"], strict=True):
            block.restore(state)
        self._log.info(f"resumes from its checkpoint at round {saved['round']:,}")
        return int(saved["round"])
