"""A party at work: it answers the roll call, runs a node for each line-up, and keeps its result."""

import asyncio
import os
import threading
import time
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...base.errors import RunError, listing
from ...runs.verdicts.messages import verdict_cause
from ...transport.two_way_port import TwoWayPort
from ..own_answer import own_answer
from ..own_result import CONFIRMING, OwnResult, claim_own_folder, own_message, write_early
from ..runtime.heartbeats import TICK, Ending, dropped_in_words
from ..runtime.logs import Log, Write
from ..runtime.node import Node
from .calling import Caller
from .cards import NONCE_BYTES, LineUp
from .membership import Membership
from .memory import Memory
from .open_costs import is_defined_everywhere
from .roll_call import RollCall

Keep = Callable[[OwnResult], None]

_OWN_FAULTS = {"failed": "One of its agents failed.", "diverged": "Its values overflowed."}


async def join_and_save(
    membership: Membership,
    out: Path | None,
    overwrite: bool,
    state: Path | None,
    write: Write,
    interrupt: threading.Event,
) -> OwnResult:
    """The result is written as soon as it is sure, which may be before the others are done.

    The caller writes it again, and so hears of a full disk.
    """
    log = Log(membership.name, write)
    keep = partial(write_early, folder=out)
    with np.errstate(all="ignore"), closing(membership.open_port()) as port:
        if membership.listen:
            host, number = membership.listen
            log.info(f"listens on {host} port {port.listen(host, number)}, with CURVE")
        else:
            log.info("dials out, with CURVE, and accepts no connection")
        log.show_health()
        if out:
            claim_own_folder(out, overwrite)
        memory = Memory(state or out, membership, log)
        result = await Party(membership, port, memory, log, keep).run(interrupt)
    if port.dropped.keys() - {"other run"}:  # whoever is first into a line-up sends some of those
        log.warning(f"dropped frames: {dropped_in_words(port)}")
    if result.status == "failed":
        raise RunError(result.message)
    return result


class Party:
    def __init__(
        self, membership: Membership, port: TwoWayPort, memory: Memory, log: Log, keep: Keep
    ) -> None:
        self._membership, self._roster, self._me = membership, membership.roster, membership.me
        self._port, self._memory, self._log, self._keep = port, memory, log, keep
        self._began = time.perf_counter()
        self._roll = RollCall(self._roster, self._me, os.urandom(NONCE_BYTES))
        self._held: dict[str, Any] | None = memory.recall(self._roll)  # the verdict and its answer
        self._caller = Caller(membership, self._roll, port, log)
        self._node: Node | None = None
        self._ending: Ending | None = None  # of its own agents
        self._result: OwnResult | None = None
        self._round = -1
        self._advanced_at = 0.0
        self._unlinked_since: dict[int, float] = {}

    async def run(self, interrupt: threading.Event) -> OwnResult:
        roll = self._roll

        def is_over() -> bool:
            self._caller.tick()
            if roll.confirmed and not self._result:
                self._memory.note(roll, self._held)
                self._conclude()
            return roll.may_leave or bool(self._ending) or interrupt.is_set()

        while not is_over():
            if roll.line_up:
                await self._play(roll.line_up, is_over)
            else:
                await asyncio.sleep(TICK)
        await self._caller.take_leave()
        may_return = not (self._result or self._ending or roll.stage in ("left", "closed"))
        if may_return:
            self._ending = Ending("interrupted")
        result = self._result or self._conclude()
        if not may_return:
            self._memory.forget()
        elif self._node:
            self._node.save(at_once=True)
        return result

    async def _play(self, line_up: LineUp, is_over: Callable[[], bool]) -> None:
        """Until the end, or the next line-up."""
        self._memory.note(self._roll, self._held)
        count = f"{len(line_up.members):,} of {len(self._roster.parties):,} parties"
        if absent := self._absent(line_up):
            self._log.warning(f"plays with {count}; absent: {listing(absent, most=20)}")
        else:
            self._log.info(f"plays with {count}")
        state = self._memory.for_node(line_up)
        try:
            seat = self._membership.seat_in(line_up)
            node = Node(seat.bundle, seat.shares, seat.block_starts, self._port, self._log, state)
        except Exception as error:  # a cost in Python may raise anything
            self._fail(Ending("failed", f"{type(error).__name__}: {error}"))
            return
        self._port.enter(line_up.identity, seat.bundle.peers)
        self._caller.neighbours = seat.bundle.peers
        self._node, self._advanced_at, self._unlinked_since = node, self._roll.now, {}

        def must_stop() -> bool:
            if self._roll.stage == "open" and self._roll.line_up is line_up:
                self._watch(node)
            return is_over() or self._roll.line_up is not line_up

        if await node.meet_peers(must_stop):
            await node.run(must_stop)
        node.beat()

    def _absent(self, line_up: LineUp) -> list[str]:
        everyone = range(len(self._roster.parties))
        return self._roster.names(party for party in everyone if party not in line_up.members)

    def _watch(self, node: Node) -> None:
        roll, run = self._roll, self._roster.settings.run
        verdicts = {block.verdict for block in node.blocks}
        if len(verdicts) == 1 and (verdict := verdicts.pop()):
            answer = node.blocks[0].answer()
            if not is_defined_everywhere(node.shares[0].cost, answer.x, answer.aggregate):
                verdict = verdict._replace(status="diverged", error_bound=None)
            fields = self._fields()
            is_unmet = verdict.status == "infeasible"
            self._held = {
                "status": verdict.status,
                "cause": _runaway_limits(fields) if is_unmet else verdict_cause(verdict),
                "rounds": verdict.round,
                "fields": fields | {"error_bound": verdict.error_bound},
            }
            roll.hold()
            self._memory.note(roll, self._held)
        elif node.failure:
            self._fail(node.failure)
        elif node.is_out_of_rounds:
            cause = "Raise run.rounds in the roster, or try the method smoothed-mirror."
            self._ending = Ending("round-limit", cause) if run.tolerance else Ending("finished")
        elif node.round != self._round:
            self._round, self._advanced_at = node.round, roll.now
        elif roll.now - self._advanced_at > (wait := 3 * (run.patience + run.timeout) + run.pause):
            roll.give_up(f"No round was completed for {wait:g} s.")
        if roll.stage == "open":
            self._mind_links(node)

    def _fail(self, ending: Ending) -> None:
        """The others are not told the error's own words, which may hold private data."""
        self._ending = ending
        self._roll.give_up(_OWN_FAULTS[ending.status])

    def _mind_links(self, node: Node) -> None:
        """A neighbour may answer the roll call and yet be out of our reach. Of the two, the one
        that dials gives up, so that the other can go on."""
        roll, run, since = self._roll, self._roster.settings.run, self._unlinked_since
        unlinked = node.company.silent - roll.away if roll.chair is not None else ()
        self._unlinked_since = {peer: since.get(peer, roll.now) for peer in unlinked}
        for peer, at in self._unlinked_since.items():
            wait = (run.patience + run.timeout) * (1 if self._caller.dials(peer) else 2)
            if roll.now - at > wait:
                name = self._caller.describe([peer])
                roll.give_up(f"{name} is present, but its link was silent for {wait:g} s.")

    def _fields(self) -> dict[str, Any]:
        if node := self._node:
            return own_answer(node.shares[0], [node.blocks[0].answer()], node.bundle.labels)
        seat = self._membership.full_seat
        return {"names": seat.bundle.labels["agents"], "x": seat.shares[0].start}

    def _conclude(self) -> OwnResult:
        roll, held = self._roll, self._held
        missing = self._absent(roll.line_up) if roll.line_up else []
        rounds = held["rounds"] if held else self._node.round if self._node else 0
        if held and roll.confirmed:
            status, cause = held["status"], held["cause"]
        elif self._ending:
            status, cause, _ = self._ending
        else:
            status, cause = "incomplete", roll.cause
            if away := sorted(roll.away - {self._me}) if not held else []:
                cause += f" Missing: {self._caller.describe(away)}."
                missing = self._roster.names(away)
        if status in CONFIRMING and missing:
            cause += f" It is that of the game without {listing(missing, most=20)}."
        message = own_message(status, rounds, cause.strip())
        self._result = OwnResult(
            status=status,
            message=message,
            confirmed=status in CONFIRMING,
            party=self._membership.name,
            rounds=rounds,
            seconds=time.perf_counter() - self._began,
            missing=missing,
            notes=list(self._membership.own.notes),
            **(held["fields"] if held else self._fields()),
        )
        self._log.ending(status, f"{status}. {message}")
        self._keep(self._result)
        return self._result


def _runaway_limits(fields: dict[str, Any]) -> str:
    """Of those whose prices this party sees."""
    pairs = zip(fields["limit_names"], fields["limit_prices"], strict=True)
    highest = {name: max(map(abs, prices)) for name, prices in pairs if prices}
    names = [name for name, own in highest.items() if own > 1e-3 * max(highest.values())]
    return f"The highest prices here are those of {listing(names)}." if names else ""
