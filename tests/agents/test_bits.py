"""Messages of a few bits a number: the same answer, from far fewer bytes."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import case, error_against_known, reference
from watching import TappedTransport, household_game

import clusternash as cn
from benchmarks.faults import FAULTS
from clusternash.agents.mixing.differences import Differences
from clusternash.agents.mixing.packing import Packing
from clusternash.runs.planning.plan import prepare

BITS = {"network.bits": 4}
BOTH = BITS | {"network.masks": True}
LINK = np.array([0])


def run(settings, name="paper-12", **options):
    given = {"algorithm.steps": "auto"} | settings
    return cn.run(case(name), settings=given, **{"engine": "array", "tolerance": 1e-9} | options)


@given(st.integers(2, 16), st.lists(st.integers(1, 9), min_size=1, max_size=3), st.integers(0, 99))
@settings(max_examples=40)
def test_a_number_arrives_within_its_share_of_the_largest_beside_it(bits, runs, seed):
    random, packing = np.random.default_rng(seed), Packing(bits, runs)
    parts = [random.normal(size=(3, run)) * 10.0 ** random.integers(-99, 99) for run in runs]
    numbers = np.hstack(parts) * [[1], [1], [0]]
    packed, foreseen = packing.pack(numbers)
    unpacked, doubts = packing.unpack(packed)
    largest = np.hstack([np.abs(own).max(axis=1, keepdims=True) + 0 * own for own in parts])
    assert packed.shape[1] == 2 * len(runs) + np.ceil(bits * sum(runs) / 8)
    np.testing.assert_array_equal(unpacked, foreseen)
    assert (np.abs(unpacked - numbers) <= doubts * (1 + 1e-9)).all()
    assert (doubts <= 1.04 * largest / (2**bits - 1)).all()


@pytest.mark.parametrize("most_late", [0, 100])
def test_no_end_ever_takes_a_wrong_offer_and_both_recover(most_late):
    """Through loss, garbage, long silences, and restarts from nothing or from an old state."""
    random, offers = np.random.default_rng(0), np.array([[[3.0, -1, 0.2]], [[7.0, 0, 1e3]]])
    ends = [Differences(1, Packing(4, [3]), most_late) for _ in range(2)]
    saved, misses, refused = [own.save() for own in ends], [np.inf, np.inf], 0
    for round in range(520):
        stormy = round < 490
        if stormy:
            offers += random.normal(size=offers.shape)
        if stormy and round % 20 == 10:
            saved[round // 20 % 2] = ends[round // 20 % 2].save()
        if round in (35, 36, 70, 400, 489):
            ends[round % 2].forget(np.array([True]))
        if round in (55, 98, 425, 460):
            for own, state in zip(ends, saved, strict=True):
                own.restore(state)
        messages = [own.encode(LINK, offer) for own, offer in zip(ends, offers, strict=True)]
        for sender, message in enumerate(messages):
            if stormy and (random.random() < 0.3 or (sender and 110 < round < 380)):
                continue
            if stormy and random.random() < 0.05:
                message[0, random.integers(4)] ^= 1 << random.integers(8)
            sound, got, doubts = ends[1 - sender].decode(LINK, message)
            refused += not sound[0]
            assert (np.abs(got - offers[sender]) <= doubts + 1e-12).all()
            misses[sender] = np.abs(got - offers[sender]).max() if sound[0] else np.inf
    assert refused > 10
    assert max(misses) < 1e-12


@pytest.mark.parametrize(
    "fault",
    [
        own if own in ("none", "crash, state lost") else pytest.param(own, marks=pytest.mark.slow)
        for own in FAULTS
    ],
)
def test_every_fault_is_survived_with_bits_and_masks(fault):
    result = run(BOTH | {"faults": FAULTS[fault]})
    assert (result.status, result.mixing) == ("converged", "ledger")
    assert error_against_known(result, "paper-12") <= 1.001e-9


@pytest.mark.parametrize("bits", [2, 16])
def test_the_ends_of_the_range_converge_on_weights_that_change(bits):
    game, _ = household_game([4, 5])
    inter = [[[0, 1]], [[0, other] for other in range(1, 9)]]  # the first link's: 1/2, then 1/9
    scenario = cn.Scenario(game, network={"bits": bits, "inter": inter})
    assert cn.run(scenario, engine="array", tolerance=1e-9, rounds=2_000).converged


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["none", "30% loss", "70% loss", "10% loss, delays up to 8"])
def test_measured_households_need_an_eighth_of_the_bytes(fault):
    doubles, packed = (
        cn.run(
            reference("cases/swiss-100.toml"),
            engine="array",
            tolerance=1e-9,
            settings=own | {"faults": FAULTS[fault]},
        )
        for own in ({}, BITS)
    )
    assert packed.converged
    assert packed.rounds <= 1.15 * doubles.rounds
    assert packed.history["bytes_sent"][-1] <= doubles.history["bytes_sent"][-1] / 8


def test_limits_get_their_prices_and_agents_stop_within_their_bound():
    exact = cn.solve("river-basin")
    settings = BOTH | {"run.stopping": "agents", "faults.packet_loss": 0.2}
    result = cn.run("river-basin", engine="array", settings=settings)
    travelled = np.linalg.norm(prepare(result.scenario).share.start - exact.x)
    assert result.converged
    assert np.linalg.norm(result.x - exact.x) / travelled <= result.error_bound <= 1e-6


def test_engines_and_a_transport_that_knows_only_doubles_agree():
    crash = {"agent": 5, "start": 6, "until": 12, "state": "lost"}
    faults = FAULTS["all at once"] | {"crashes": [crash]}
    options, tap = {"rounds": 25, "tolerance": 0}, TappedTransport(seed=1)
    array = run(BOTH | {"faults": faults}, **options)
    agents = run(BOTH | {"faults": faults}, engine="agents", transport=tap, **options)
    np.testing.assert_allclose(agents.x, array.x, rtol=1e-9)
    assert {(values.dtype, values.shape) for *_, values in tap.messages} == {
        (np.dtype(float), (1, 2))
    }
    # Three names, a check, a scale, and six numbers of four bits.
    for result in (array, agents):
        assert result.history["bytes_sent"][-1] == 10 * array.history["messages_sent"][-1]


def test_a_resumed_run_makes_the_iterates_of_an_unbroken_one(tmp_path):
    settings = BOTH | {"faults": {"delay": 3, "packet_loss": 0.2}}
    run(settings, rounds=20, out=tmp_path)
    resumed, unbroken = (
        run(settings, rounds=50, out=tmp_path, resume=True),
        run(settings, rounds=50),
    )
    np.testing.assert_array_equal(resumed.x, unbroken.x)


def pair(**network):
    """Two agents, each a block, on one link."""
    cost = cn.DemandResponse([[1.0, 8.0], [1.01, 8.01]], 0.0, base_price=0.0)
    game = cn.Game([1, 1], 2, cost, cn.Box([[1.0, 8.0], [1.01, 8.01]], [[1.0, 8.0], [1.01, 8.01]]))
    share = prepare(cn.Scenario(game, network=network)).share
    blocks = [share.block(np.arange(3), address) for address in (0, 1)]
    blocks[0].trackers[0].gaps = []
    return blocks


def test_a_coarse_message_does_not_pass_for_agreement():
    own, other = pair(bits=2)
    own.send(0, 0)
    own.update(0, 0, other.send(0, 0)[0])
    ((_, gaps),) = own.trackers[0].gaps
    assert not own.trackers[0].taken.any()  # the difference of 0.01 did not show
    assert gaps[0] >= np.hypot(0.01, 0.01)


def test_a_link_is_not_heard_on_a_message_that_cannot_be_decoded():
    own, other = pair(bits=4)
    own.send(0, 0)
    own.update(0, 0, {route: ~rows for route, rows in other.send(0, 0)[0].items()})
    assert not any(len(slots) for slots, _ in own.trackers[0].gaps)
    assert own.snapshot()[1][:2] == (1, 1)  # sent, and lost


def test_garbage_in_place_of_messages_leaves_the_equilibrium():
    plan = prepare(cn.load(case("paper-12"), BITS | {"algorithm.steps": "auto"}))
    blocks = [plan.share.block(np.array([0, 6, 12]), address) for address in (0, 1)]
    random = np.random.default_rng(0)
    for round in range(300):
        messages = blocks[0].send(round, 0)[0] | blocks[1].send(round, 0)[0]
        for route, rows in messages.items():
            garbled = random.random(rows.shape) < random.choice([0, 0, 0.1, 1]) * (round < 80)
            messages[route] = np.where(garbled, random.integers(0, 256, rows.shape, np.uint8), rows)
        for block in blocks:
            block.update(round, 0, messages)
    assert blocks[0].snapshot()[1][1] > 10
    x = np.vstack([block.state["x"] for block in blocks])
    np.testing.assert_allclose(x, plan.equilibrium, rtol=1e-8)


@pytest.mark.parametrize(
    ("name", "settings", "words"),
    [
        ("directed-12", BITS, "network.bits: needs two-way links"),
        ("directed-12", {"network.masks": True}, "network.masks: needs two-way links"),
        ("paper-12", BITS | {"algorithm.mixing": "plain"}, "network.bits: needs ledger"),
        ("paper-12", BOTH | {"algorithm.mixing": "push-sum"}, "network.masks: needs ledger"),
        ("paper-12", BOTH | {"algorithm.method": "mean-field"}, "network.masks: .*coordinator"),
        ("paper-12", {"network.bits": 1}, "network.bits: .* 2"),
        ("paper-12", {"network.bits": 17}, "network.bits: .* 16"),
    ],
)
def test_what_cannot_work_is_refused_by_name(name, settings, words):
    with pytest.raises(cn.InputError, match=words):
        run(settings, name)
