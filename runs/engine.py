"""A run whose agents all live in this process."""

import asyncio
import threading
import time
from typing import Any

from ..agents.block import Block, Snapshot
from ..base.arrays import Indices
from ..transport.channel import Transport
from .checkpoints import Checkpoints
from .gathering import Gathering
from .hosting import has_overflowed, running
from .supervisor import Progress, Supervisor
from .verdicts.messages import NOT_FINITE

TICK = 0.1  # seconds between two looks at the clock, the progress bar and Ctrl-C
_INTERRUPT_GRACE = 5.0  # for the agents to reach a round in which they report


class LocalRun:
    """Builds the blocks, shows their states to the supervisor, and takes checkpoints."""

    def __init__(
        self,
        supervisor: Supervisor,
        starts: Indices,
        checkpoints: Checkpoints | None,
        interrupt: threading.Event,
    ) -> None:
        self._supervisor, self._checkpoints, self._interrupt = supervisor, checkpoints, interrupt
        self._blocks = [
            supervisor.plan.share.block(starts, address) for address in range(len(starts) - 1)
        ]
        supervisor.shortest_step = min(own.shortest_step or 0.0 for own in self._blocks)
        self._first_round = checkpoints.restore(self._blocks, supervisor) if checkpoints else 0
        self._gathering = Gathering(len(self._blocks), most_rounds=supervisor.cadence.last + 1)
        self._furthest, self._undisturbed_at = -1, time.monotonic()
        self._verdict: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._next_look: dict[int, int | None] = {}
        self._states: dict[int, list[Any]] = {}  # of the rounds chosen for a checkpoint

    def _watch(self, block: Block, round: int) -> int | None:
        if self._supervisor.status:
            return None
        if round > self._furthest:
            # The first agent to reach a round settles for all whether it is saved, or the last.
            self._furthest = round
            later = self._next_look[round] = (
                None if self._interrupt.is_set() else self._supervisor.cadence.after(round)
            )
            if self._checkpoints and (later is None or self._checkpoints.claim()):
                self._states[round] = [None] * len(self._blocks)
        later = self._next_look[round]
        if round in self._states:
            self._states[round][block.address] = block.save()
        if snapshot := self._gathering.add(round, block.address, block.snapshot()):
            self._finish_round(round, snapshot)
        return None if self._supervisor.status else later

    def _finish_round(self, round: int, snapshot: Snapshot) -> None:
        supervisor = self._supervisor
        supervisor.see(round, snapshot)
        if self._next_look.pop(round) is None and not supervisor.status:
            supervisor.end("interrupted")
        if supervisor.status:
            self._verdict.set_result(None)
        if (
            (states := self._states.pop(round, None))
            and self._checkpoints
            and supervisor.status != "diverged"
        ):
            self._checkpoints.write(round, states, supervisor)

    async def run(self, transport: Transport, progress: Progress | None) -> None:
        supervisor, settings = self._supervisor, self._supervisor.plan.scenario.settings.run
        async with transport.connect(len(self._blocks)) as channels:
            supervisor.start_clock()
            async with running(
                self._blocks, channels, self._watch, self._first_round, settings.pause
            ) as ended:
                done, moved_at = -1, 0.0
                while not supervisor.status:
                    await asyncio.wait(
                        [ended, self._verdict], timeout=TICK, return_when=asyncio.FIRST_COMPLETED
                    )
                    if not supervisor.status and has_overflowed(ended):
                        supervisor.end("diverged", NOT_FINITE)
                    if progress:
                        progress(supervisor.round, supervisor.error, ())
                    if done != (done := sum(block.rounds_done for block in self._blocks)):
                        moved_at = time.monotonic()
                    self._end_if_stuck(
                        time.monotonic() - moved_at - settings.pause, settings.patience
                    )

    def _end_if_stuck(self, idle: float, patience: float) -> None:
        if self._supervisor.status:
            return
        if not self._interrupt.is_set():
            self._undisturbed_at = time.monotonic()
        if time.monotonic() - self._undisturbed_at > _INTERRUPT_GRACE:
            self._supervisor.end("interrupted")
        elif idle > patience:
            least = min(block.rounds_done for block in self._blocks)
            stuck = [block for block in self._blocks if block.rounds_done == least]
            agents = [
                agent for block in stuck for agent in range(block.first, block.first + block.size)
            ]
            self._supervisor.end(
                "incomplete", f"They waited {patience:g} s for messages that never came.", agents
            )
