"""Who plays, and when a verdict is safe to act on. It does no I/O and reads no clock.

Each party shows a *card* to the *chair*: the first party of the roster that has an address and
answers. The chair calls a *line-up* of those present, and counts who holds the verdict. A party
checks every call for itself, so nothing below needs the chair to be the only one:

1. A line-up's identity is made from the roster, its number and each member's own random nonce.
   Frames carry it, so only those who agree on all of these ever compute together.
2. A line-up needs the quorum, which is over half of the agents.
3. A party moves only to line-ups of higher numbers, and to none once it holds a verdict.
4. A verdict is *confirmed* when those not known to hold it are too few for a quorum.

A verdict needs word from every member of its line-up. By 3 and 4, any later line-up has a member
that will never give it; so no two line-ups are both confirmed.
"""

from typing import Any

from ...base.errors import listing
from .cards import CAUSE_LETTERS, Card, LineUp, Stage, read_card
from .roster import Roster

_STANDBY_CHAIRS = 3  # are dialled from the start, so that losing the first costs no time
_MOST_CALLS = 30


class RollCall:
    """One party's view. `hear` takes cards in, `review` moves time on, `cards` gives those due."""

    def __init__(self, roster: Roster, me: int, nonce: bytes) -> None:
        self._roster, self._me, self.nonce = roster, me, nonce
        self._timeout, self._patience = roster.settings.run.timeout, roster.settings.run.patience
        self.now = 0.0
        self.line_up: LineUp | None = None
        self.stage: Stage = "open"
        self.cause = ""
        self.chair: int | None = None
        self.holders: set[int] = set()
        self.away = set(range(len(roster.parties))) - {me}
        self.strangers: set[int] = set()  # who hold another roster
        self.left_out = False
        self._cards: dict[int, Card] = {}
        self._heard: dict[int, float] = {}
        self._followed: dict[int, float] = {}  # when each last named us as its chair
        self._chair_heard = self._holding_since = self._idle_since = 0.0
        self._calls = 0
        self._before = [party for party in roster.reachable if party < me or not self._can_chair]

    @property
    def _can_chair(self) -> bool:
        return self._roster.parties[self._me].address is not None

    @property
    def confirmed(self) -> bool:
        others = set(range(len(self._roster.parties))) - self.holders
        return self._me in self.holders and not self._roster.has_quorum(others)

    def hold(self) -> None:
        """We have the verdict of our line-up. The caller has made sure of remembering that."""
        if self.stage == "open":
            self.stage, self._holding_since = "holding", self.now
            self.holders.add(self._me)

    def give_up(self, cause: str, stage: Stage = "left") -> None:
        self.stage, self.cause = stage, cause

    def hear(self, peer: int, body: Any) -> None:
        card = read_card(body, self._roster)
        self._heard[peer] = self.now
        if card is None:
            self.strangers.add(peer)
            self._cards.pop(peer, None)
            return
        self.strangers.discard(peer)
        self._cards[peer] = card
        if card.chair == self._me:
            self._followed[peer] = self.now
        if self.line_up and card.line_up == self.line_up.identity:
            # A chair speaks for those that it has heard; any other party only for itself.
            vouched = self.line_up.members if peer == self.chair else {peer}
            self.holders |= vouched & set(card.holders) - {self._me}

    def _answers(self, party: int) -> bool:
        return party in self._cards and self.now - self._heard[party] <= self._timeout

    def _has_left(self, party: int) -> bool:
        return party in self._cards and self._cards[party].stage == "left"

    def review(self, seconds: float) -> None:
        self.now += seconds
        if self.stage in ("left", "closed"):
            return
        earlier = (p for p in self._before if self._answers(p) and not self._has_left(p))
        self.chair = next(earlier, self._me if self._can_chair else None)
        if self.chair == self._me:
            self._preside()
        elif self.chair is not None:
            self._chair_heard = self.now
            self._follow(self._cards[self.chair])
        elif self.stage == "open" and self.now - self._chair_heard > self._patience:
            self.away = set(self._before)
            self.give_up(f"No party with an address has answered for {self._patience:g} s.")
        if self.stage == "holding":
            assert self.line_up
            if self.confirmed and all(map(self._is_served, self.line_up.members)):
                self.stage = "done"
            elif self.now - self._holding_since > self._patience + self._timeout:
                self.give_up("Too few of the others were heard to hold the verdict too.")
        elif self.stage == "open":
            if self.line_up and not self.left_out:
                self._idle_since = self.now
            elif self.now - self._idle_since > 3 * self._patience:
                self.give_up(f"It was given no place in a game for {3 * self._patience:g} s.")

    def _is_served(self, member: int) -> bool:
        """Whether a member can gain nothing from our staying on."""
        assert self.line_up
        card = self._cards.get(member)
        begun_anew = card is not None and card.nonce != self.line_up.nonces[member]
        return member in self.holders or begun_anew or self._has_left(member)

    def _follow(self, card: Card) -> None:
        if card.chair != self.chair:  # it follows one whom we do not hear
            return
        self.away = set(card.away)
        if self.stage == "holding":
            assert self.line_up
            if card.stage == "done" and card.line_up == self.line_up.identity and self.confirmed:
                self.stage = "done"
        elif self.stage != "open":
            return
        elif card.stage == "closed":
            self.give_up(card.cause)
        elif card.stage != "open":
            if self.left_out:
                self.give_up("The others reached their verdict without it.")
        elif card.call and card.number > self._number:
            called = LineUp(self._roster.digest, card.number, card.call)
            self.left_out = self._me not in called.members and self._me not in self.away
            playable = self._roster.playable(called.members) == called.members
            if card.call[self._me] == self.nonce and playable:
                self._enter(called)

    @property
    def _number(self) -> int:
        return self.line_up.number if self.line_up else 0

    def _enter(self, line_up: LineUp) -> None:
        if self._roster.has_quorum(line_up.members):
            self.line_up, self.holders, self.left_out = line_up, set(), False

    def _preside(self) -> None:
        everyone = range(len(self._roster.parties))
        present = {
            party: self._cards[party]
            for party, at in self._followed.items()
            if self.now - at <= self._timeout and self._answers(party) and not self._has_left(party)
        }
        self.away = set(everyone) - present.keys() - {self._me}
        if self.stage != "open" or any(card.stage != "open" for card in present.values()):
            return
        # Those who missed an earlier call have had their time.
        awaited = self.away & self.line_up.members if self.line_up else self.away
        if not all(map(self._is_lost, awaited)):
            return
        nonces = {party: card.nonce for party, card in present.items()} | {self._me: self.nonce}
        members = self._roster.playable(nonces)
        if not self._roster.has_quorum(members):
            self.away = set(everyone) - members
            self.give_up(self._shortfall(members), "closed")
            return
        call = tuple(nonces[party] if party in members else b"" for party in everyone)
        cards = [present[party] for party in members - {self._me}]
        if (
            (own := self.line_up)
            and own.nonces == call
            and all(card.number < own.number or card.line_up == own.identity for card in cards)
        ):
            return
        self._calls += 1
        if self._calls > _MOST_CALLS:
            cause = f"The members changed {_MOST_CALLS} times; does a party run twice, or restart?"
            self.give_up(cause, "closed")
        else:
            number = 1 + max([self._number, *(card.number for card in present.values())])
            self._enter(LineUp(self._roster.digest, number, call))

    def _is_lost(self, party: int) -> bool:
        # While another was chair, nobody had reason to call on us.
        since = max(self._followed.get(party, 0.0), self._chair_heard)
        return self._has_left(party) or self.now - since > self._patience

    def _shortfall(self, members: frozenset[int]) -> str:
        roster = self._roster
        cause = (
            f"Only {roster.agents_of(members):,} of {roster.agents:,} agents can take part, and "
            f"run.quorum asks for {roster.needed:,}."
        )
        if strangers := sorted(self.strangers):
            cause += f" Another roster is held by {listing(roster.names(strangers))}."
        for party in filter(self._has_left, sorted(self._cards)):
            return f"{cause} {roster.parties[party].name} has left: {self._cards[party].cause}"
        return cause

    @property
    def may_leave(self) -> bool:
        """A chair stays until those who follow it know all that it knows."""
        if self.stage != "done":
            return self.stage in ("left", "closed")
        return self.now - self._holding_since > self._patience + 2 * self._timeout or not any(
            card.stage == "holding" and card.chair == self._me and self._answers(party)
            for party, card in self._cards.items()
        )

    def contacts(self) -> list[int]:
        """Whom to dial. While none of the first few answers, their number doubles every second."""
        if self.chair in self._before:
            count = self._before.index(self.chair) + 1
        else:
            count = _STANDBY_CHAIRS << min(int(self.now - self._chair_heard), 10)
        return self._before[: max(count, _STANDBY_CHAIRS)]

    def cards(self) -> dict[int, Card]:
        """For those that we dial, and those that have called on us."""
        own = Card(
            self._roster.digest,
            self.nonce,
            self._number,
            self.line_up.identity if self.line_up else b"",
            self.stage,
            -1 if self.chair is None else self.chair,
            self.cause[:CAUSE_LETTERS],
            tuple(sorted(self.holders)),
            tuple(sorted(self.away)) if self.chair == self._me else (),
        )
        callers = [
            party
            for party, at in self._heard.items()
            if self.now - at <= self._timeout and party not in self._before
        ]
        cards = dict.fromkeys([*self.contacts(), *callers], own)
        if self.chair == self._me and self.line_up:
            with_call = own._replace(call=self.line_up.nonces)
            for party in callers:
                if party in self._cards and self._cards[party].line_up != own.line_up:
                    cards[party] = with_call
        return cards
