"""The roll call on real sockets and a real clock."""

import asyncio
import time
from collections.abc import Iterable

from ...base.errors import listing
from ...transport.keys import WRONG_KEY
from ...transport.two_way_port import TwoWayPort
from ..runtime.heartbeats import longest_tick, with_trouble
from ..runtime.logs import Log
from .cards import Card
from .membership import Membership
from .roll_call import RollCall

ANOTHER_ROSTER = "it holds another roster"
_REVIEW_SECONDS = 0.1
_EAGER_SECONDS = 0.25  # between cards, while something is awaited


class Caller:
    def __init__(self, membership: Membership, roll: RollCall, port: TwoWayPort, log: Log) -> None:
        self.neighbours: list[int] = []  # in the present line-up
        self._membership, self._roll, self._port, self._log = membership, roll, port, log
        self._timeout = membership.roster.settings.run.timeout
        self._reviewed_at = self._shown_at = time.monotonic() - _REVIEW_SECONDS
        self._shown: dict[int, Card] = {}
        self._warned: set[tuple[int, str]] = set()
        port.on_note = roll.hear

    def dials(self, peer: int) -> bool:
        """Of two that both have an address, the later in the roster dials."""
        entries, me = self._membership.roster.parties, self._membership.me
        return bool(entries[peer].address) and (peer < me or not entries[me].address)

    def tick(self) -> None:
        now, roll = time.monotonic(), self._roll
        if (seconds := now - self._reviewed_at) < min(_REVIEW_SECONDS, self._timeout / 8):
            return
        self._reviewed_at = now
        roll.review(min(seconds, longest_tick(self._timeout)))
        dialled = [*roll.contacts(), *filter(self.dials, self.neighbours)]
        self._port.dial(self._membership.addresses(dialled))
        rest = self._timeout / 4
        if not roll.line_up or roll.chair is None:
            rest = min(rest, _EAGER_SECONDS)
        self._show_cards(only_news=now - self._shown_at < rest)
        self._tell(dialled)

    async def take_leave(self) -> None:
        self._show_cards()
        if self._roll.stage in (
            "left",
            "closed",
        ):  # a connection that closes may lose the last card
            await asyncio.sleep(_EAGER_SECONDS)

    def _show_cards(self, only_news: bool = False) -> None:
        cards = self._roll.cards()
        for peer, card in cards.items():
            # Who else is there can wait for the next turn; to send each change would flood a crowd.
            if not only_news or peer not in self._shown or card.gist != self._shown[peer].gist:
                self._port.send_note(peer, card)
        self._shown = cards
        if not only_news:
            self._shown_at = time.monotonic()

    def _tell(self, dialled: list[int]) -> None:
        roll, roster, me = self._roll, self._membership.roster, self._membership.me
        if roll.chair is not None and (len(roll.away) < len(roster.parties) - 1 or not roll.away):
            self._log.show_health()
        for peer in {*dialled, *roll.strangers}:
            trouble = self._trouble(peer) or ""
            is_lasting = trouble == ANOTHER_ROSTER or trouble.startswith(WRONG_KEY)
            if is_lasting and (peer, trouble) not in self._warned:
                self._warned.add((peer, trouble))
                self._log.warning(f"{roster.parties[peer].name}: {trouble}")
        if roll.left_out and (me, "") not in self._warned:
            self._warned.add((me, ""))
            self._log.warning("is left out while no member of its cluster with an address is there")
        if not roll.line_up:
            self._log.progress(self._progress)

    def _progress(self) -> str:
        roll = self._roll
        awaited = roll.contacts() if roll.chair is None else sorted(roll.away)
        return f"roll call: waits for {self.describe(awaited) or 'an earlier game to end'}"

    def _trouble(self, peer: int) -> str | None:
        return ANOTHER_ROSTER if peer in self._roll.strangers else self._port.trouble(peer)

    def describe(self, peers: Iterable[int]) -> str:
        entries = self._membership.roster.parties
        return listing((with_trouble(entries[p].name, self._trouble(p)) for p in peers), most=20)
