"""What parties tell each other in the roll call, and the line-ups that they agree on."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple, get_args

from ...base.printable import printable
from ...transport.frames import Refused
from .roster import Roster

# "done": it needs nothing more. "left": it has given up. "closed": as chair, it gave up for all.
Stage = Literal["open", "holding", "done", "left", "closed"]

NONCE_BYTES = 16
CAUSE_LETTERS = 500


@dataclass(frozen=True)
class LineUp:
    roster: bytes  # its digest
    number: int
    nonces: tuple[bytes, ...]  # by party; empty for one that does not play

    @cached_property
    def members(self) -> frozenset[int]:
        return frozenset(party for party, nonce in enumerate(self.nonces) if nonce)

    @cached_property
    def identity(self) -> bytes:
        return hashlib.sha256(repr((self.roster, self.number, self.nonces)).encode()).digest()[:16]


class Card(NamedTuple):
    roster: bytes
    nonce: bytes
    number: int  # of its line-up; 0 before the first
    line_up: bytes  # the identity
    stage: Stage
    chair: int  # whom it follows; -1 for nobody
    cause: str = ""  # why it has given up
    holders: tuple[int, ...] = ()
    away: tuple[int, ...] = ()  # from a chair: who is not present
    call: tuple[bytes, ...] = ()  # from a chair: the nonces, for a reader that lacks them

    @property
    def gist(self) -> tuple[object, ...]:
        return self.line_up, self.stage, self.chair, bool(self.call)


def read_card(body: Any, roster: Roster) -> Card | None:
    """None for the card of another roster, of which nothing else can be understood."""
    count = len(roster.parties)
    match body:
        case (bytes(digest), *_) if digest != roster.digest:
            return None
        case (
            bytes(),
            bytes(nonce),
            int(number),
            bytes(),
            stage,
            int(),
            str(cause),
            _,
            _,
            _,
        ) if len(nonce) == NONCE_BYTES and 0 <= number < 2**31 and stage in get_args(Stage):
            card = Card(*body)._replace(cause=printable(cause[:CAUSE_LETTERS]))
            if (
                all(type(own) is tuple for own in (card.holders, card.away, card.call))
                and all(type(p) is int and 0 <= p < count for p in card.holders + card.away)
                and len(card.call) in (0, count)
                and all(type(own) is bytes for own in card.call)
            ):
                return card
    raise Refused("malformed")
