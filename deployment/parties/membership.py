"""All that a party brings to a run: the roster, its own file and its key, checked."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...base.errors import InputError, located
from ...games.game import Game
from ...scenarios.scenario import Scenario
from ...transport.addresses import Address, default_interface, is_numeric, look_up, parse_address
from ...transport.keys import Keys, public_of
from ...transport.two_way_port import TwoWayPort
from ..key_files import read_secret
from ..open_files import make_room_for
from .cards import NONCE_BYTES, LineUp
from .own_file import own_scenario
from .roster import Entry, Roster
from .seating import Seat, largest_frame, take_seat


@dataclass(frozen=True)
class Membership:
    roster: Roster
    me: int
    own: Scenario
    keys: Keys
    listen: Address | None
    full_seat: Seat  # in the game of the whole roster

    @classmethod
    def read(
        cls, roster_path: Path, own: Game | str | Path, name: str, key: Path, listen: str | None
    ) -> "Membership":
        roster = Roster(roster_path)
        entry = roster.parties[me := roster.number_of(name)]
        keys = Keys(read_secret(key), dict(enumerate(own.key for own in roster.parties)))
        _require_own_key(roster, entry, keys.secret, key)
        with np.errstate(all="ignore"):
            scenario = own_scenario(roster, entry, own)
            everyone = LineUp(roster.digest, 0, (bytes(NONCE_BYTES),) * len(roster.parties))
            seat = take_seat(roster, me, scenario, everyone)
        return cls(roster, me, scenario, keys, _listening_address(entry, listen), seat)

    @property
    def name(self) -> str:
        return self.roster.parties[self.me].name

    def seat_in(self, line_up: LineUp) -> Seat:
        if len(line_up.members) < len(self.roster.parties):
            return take_seat(self.roster, self.me, self.own, line_up)
        return replace(self.full_seat, bundle=replace(self.full_seat.bundle, run=line_up.identity))

    def addresses(self, parties: list[int]) -> dict[int, Address]:
        """Of those among them that have one."""
        entries = self.roster.parties
        return {party: address for party in parties if (address := entries[party].address)}

    def open_port(self) -> TwoWayPort:
        roster = self.roster
        make_room_for(len(roster.parties) if self.listen else len(roster.reachable))
        return TwoWayPort(self.me, self.keys, largest_frame(roster), greeting=[roster.digest])


def _require_own_key(roster: Roster, entry: Entry, secret: str, path: Path) -> None:
    if entry.key == secret:
        raise InputError(
            f"{roster.source}: holds the secret key of {entry.name}, which is now no secret; make "
            "a new key, and send the organiser only what `clusternash key` prints"
        )
    if (public := public_of(secret)) != entry.key:
        owner = next((own.name for own in roster.parties if own.key == public), None)
        remedy = f"it is that of {owner}" if owner else f"send the organiser this one: {public}"
        raise InputError(
            f"{path}: wrong key: {roster.source} has another public key for {entry.name}; {remedy}"
        )


def _listening_address(entry: Entry, listen: str | None) -> Address | None:
    if not entry.address:
        if listen:
            raise InputError(
                f"--listen: the roster gives {entry.name} no address, so nobody would call on it; "
                "leave the option out, or have an address added"
            )
        return None
    if not listen:
        return default_interface(entry.address[0]), entry.address[1]
    with located("--listen"):
        host, port = parse_address(listen, entry.address[1])
        if not (found := [host] if is_numeric(host) else look_up(host)):
            raise InputError(f"the name {host} does not resolve")
    return found[0], port
