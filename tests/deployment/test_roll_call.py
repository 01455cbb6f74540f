"""The roll call alone, on a made-up network and clock, so that thousands of minutes are cheap."""

import contextlib
import os
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from clusternash.deployment.parties.roll_call import RollCall
from clusternash.deployment.parties.roster import Roster
from clusternash.transport.frames import Refused

PATIENCE, STEP = 8.0, 0.5


class Crowd:
    """A line-up's verdict is made once all its members are in it and linked, and then spreads."""

    def __init__(self, street):
        self.roster = Roster(street.folder / street.names[0] / "roster.toml")
        self.everyone = range(len(street.names))
        self.rolls, self.ended, self.decided = {}, {}, set()
        self.side = dict.fromkeys(self.everyone, 0)

    def start(self, *parties):
        for party in parties or self.everyone:
            self.rolls[party] = RollCall(self.roster, party, os.urandom(16))

    def step(self, chance=1.0, dice=random):
        """`chance` is that of a verdict reaching a party."""
        for party, roll in list(self.rolls.items()):
            roll.review(STEP)
            for peer, card in roll.cards().items():
                if peer in self.rolls and self.side[peer] == self.side[party]:
                    self.rolls[peer].hear(party, tuple(card))
            if roll.may_leave:
                self.ended[party] = self.rolls.pop(party)
        for party, roll in self.rolls.items():
            if roll.line_up and dice.random() < chance and self._hears_verdict(party, roll.line_up):
                roll.hold()

    def _hears_verdict(self, party, line_up):
        with_it = [
            self.rolls[own]
            for own in line_up.members
            if own in self.rolls and self.side[own] == self.side[party]
            if self.rolls[own].line_up == line_up
        ]
        return len(with_it) == len(line_up.members) or any(r.stage != "open" for r in with_it)

    def run(self, seconds=10 * PATIENCE, chance=1.0):
        """Gives the time taken."""
        for steps in range(int(seconds / STEP)):
            if not self.rolls:
                return steps * STEP
            self.step(chance)
        return seconds

    def confirmed(self):
        return {party: roll.line_up for party, roll in self.ended.items() if roll.confirmed}


@pytest.fixture
def crowd(neighbourhood):
    def make(layout=None, quorum=0.55):
        layout = layout or {"ash": (1, 2), "elm": (1, 2), "oak": (2, 1)}
        return Crowd(neighbourhood(layout, quorum=quorum, patience=PATIENCE))

    return make


def members_of(crowd):
    (line_up,) = set(crowd.confirmed().values())
    assert set(crowd.confirmed()) == line_up.members
    return sorted(line_up.members)


async def test_with_everyone_there_nobody_waits_for_the_patience(crowd):
    crowd = crowd()
    crowd.start()
    assert crowd.run() < PATIENCE / 2
    assert members_of(crowd) == list(range(9))


async def test_the_roll_call_lasts_the_patience_and_no_longer(crowd):
    crowd = crowd()
    crowd.start(*range(8))
    crowd.run(PATIENCE)
    assert not any(roll.line_up for roll in crowd.rolls.values())
    assert crowd.run() < PATIENCE / 2
    assert members_of(crowd) == list(range(8))


async def test_homes_without_their_server_are_left_out_and_told(crowd):
    crowd = crowd()
    crowd.start(*range(1, 9))
    crowd.run()
    assert members_of(crowd) == list(range(3, 9))
    assert [crowd.ended[home].left_out for home in (1, 2)] == [True, True]


async def test_a_chair_is_found_behind_many_absent_ones(crowd):
    crowd = crowd({"ash": (30, 0)})
    crowd.start(*range(12, 30))
    assert crowd.run() < 2 * PATIENCE
    assert members_of(crowd) == list(range(12, 30))


async def test_a_latecomer_is_taken_in_while_the_game_is_open(crowd):
    crowd = crowd()
    crowd.start(*range(8))
    crowd.run(2 * PATIENCE, chance=0)
    first = crowd.rolls[0].line_up
    crowd.start(8)
    crowd.run(2, chance=0)
    crowd.run()
    assert (len(first.members), members_of(crowd)) == (8, list(range(9)))


async def test_no_two_runs_have_the_same_identity(crowd):
    crowd, identities = crowd(), set()
    for _ in range(3):
        crowd.start()
        crowd.run()
        identities.add(crowd.ended[0].line_up.identity)
    assert len(identities) == 3


async def test_a_call_from_an_earlier_run_is_not_followed(crowd):
    crowd = crowd()
    crowd.start()
    while not (card := crowd.rolls[0].cards().get(1)) or not card.call:
        crowd.rolls[1].line_up = None
        crowd.step(chance=0)
        crowd.rolls[0].review(0)
    for nonce, is_followed in [(card.call[1], True), (os.urandom(16), False)]:
        home = RollCall(crowd.roster, 1, nonce)
        home.hear(0, tuple(card))
        home.review(STEP)
        assert bool(home.line_up) == is_followed


async def test_a_verdict_that_few_hold_yields_to_the_game_of_the_rest(crowd):
    """Ash Street hears the verdict, and in that moment the network splits."""
    crowd = crowd()
    crowd.start()
    crowd.run(3, chance=0)
    for party in range(3):
        crowd.rolls[party].hold()
        crowd.side[party] = 1
    crowd.run()
    assert not crowd.rolls
    assert members_of(crowd) == list(range(3, 9))


@pytest.mark.slow
async def test_whatever_splits_and_stops_all_end_and_one_game_at_most_is_confirmed(crowd):
    template, outcomes = crowd(), set()
    for seed in range(40):
        dice, crowd = random.Random(seed), template
        crowd.rolls, crowd.ended, crowd.side = {}, {}, dict.fromkeys(crowd.everyone, 0)
        crowd.start()
        for _ in range(40):
            crowd.step(chance=0.08, dice=dice)
            if dice.random() < 0.15:
                sides = [dice.random() < 0.4 for _ in range(3)]
                crowd.side = {p: sides[p // 3] ^ (dice.random() < 0.1) for p in crowd.everyone}
            if crowd.rolls and dice.random() < 0.02:
                party = dice.choice(sorted(crowd.rolls))
                crowd.ended[party] = crowd.rolls.pop(party)
        crowd.run()
        assert not crowd.rolls, seed
        games = set(crowd.confirmed().values())
        assert len(games) <= 1, seed
        outcomes.add(max((len(own.members) for own in games), default=0))
    assert {0, 9} < outcomes  # and some smaller game


async def test_a_generated_card_is_taken_or_refused(crowd):
    crowd = crowd()
    crowd.start()
    crowd.run(3, chance=0)
    sound = tuple(crowd.rolls[0].cards()[1]._replace(call=crowd.rolls[0].line_up.nonces))
    atoms = st.none() | st.integers(-2, 12) | st.floats() | st.binary(max_size=17) | st.just("open")
    values = atoms | st.lists(atoms, max_size=10).map(tuple) | st.just({"a": 1})

    @settings(max_examples=150, derandomize=True, database=None, deadline=None)
    @given(st.integers(0, len(sound)), values)
    def check(at, value):
        for reader, writer in [(1, 0), (0, 1)]:
            roll = RollCall(crowd.roster, reader, sound[-1][reader])
            for body in (value, (*sound[:at], value, *sound[at + 1 :])):
                with contextlib.suppress(Refused):
                    roll.hear(writer, body)
                roll.review(STEP)
                roll.cards()

    check()
