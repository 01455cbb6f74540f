"""`join --check`: whether this party can listen, and whether each peer answers it."""

import asyncio
import time
from contextlib import closing
from typing import Any, NamedTuple

from ...base.errors import RunError
from ...transport.addresses import written
from ...transport.dialling import NO_ANSWER
from .calling import ANOTHER_ROSTER
from .membership import Membership

_SECONDS = 5.0
_KNOCK_SECONDS = 0.2


class Finding(NamedTuple):
    subject: str
    fine: bool
    text: str


async def check_membership(membership: Membership) -> list[Finding]:
    """The files and the key were checked when they were read. No run is disturbed by this."""
    roster, me = membership.roster, membership.me
    peers = membership.addresses([party for party in roster.reachable if party != me])
    greetings: dict[int, Any] = {}
    with closing(membership.open_port()) as port:
        port.on_note = greetings.__setitem__
        findings = _file_findings(membership)
        if membership.listen:
            try:
                port.listen(*membership.listen)
                findings.append(Finding("listening", True, f"on {written(membership.listen)}"))
            except RunError as error:
                findings.append(Finding("listening", False, f"{error}; is it running already?"))
        port.dial(peers)
        deadline = time.monotonic() + _SECONDS
        while (silent := peers.keys() - greetings.keys()) and time.monotonic() < deadline:
            for peer in silent:
                port.knock(peer)
            await asyncio.sleep(_KNOCK_SECONDS)
        for peer, address in peers.items():
            trouble = _trouble(greetings, peer, roster.digest, port.trouble(peer))
            text = trouble or f"answers at {written(address)}, with the same roster"
            findings.append(Finding(roster.parties[peer].name, not trouble, text))
    return findings


def _file_findings(membership: Membership) -> list[Finding]:
    roster, game = membership.roster, membership.own.game
    counts = (
        f"{len(roster.parties):,} parties, {len(roster.reachable):,} of them with an address; "
        f"{roster.needed:,} of {roster.agents:,} agents are needed; digest {roster.digest.hex()}"
    )
    return [
        Finding("roster", True, counts),
        Finding("own file", True, f"{game.agents:,} agent(s) of {game.dimension:,} coordinates"),
        *(Finding("note", True, note) for note in membership.own.notes),
        Finding("key", True, f"is that of {membership.name} in the roster"),
    ]


def _trouble(greetings: dict[int, Any], peer: int, digest: bytes, known: str | None) -> str | None:
    if peer in greetings:
        greeting = greetings[peer]
        return None if type(greeting) is tuple and greeting[:1] == (digest,) else ANOTHER_ROSTER
    if known and known.startswith(NO_ANSWER):
        return f"{known}; is it running, and does the network let it be reached?"
    return known or "takes the connection, but does not answer"
