"""Frames that no party would send are counted and dropped. They are made from the docs' format."""

import contextlib
import math
import random
import struct
import tracemalloc
from collections import Counter

import msgpack
import pytest
from deployments import EXACT, assert_iterates_of_the_paper, error_of, until
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from clusternash.deployment.bundles import MONITOR
from clusternash.transport.frames import Refused, open_envelope

DATA, BEAT, REPORT = range(3)


def doubles(count, value=1.0):
    return struct.pack(f"<{count}d", *[value] * count)


def array(code, shape, content):
    return msgpack.ExtType(code, struct.pack(f"<B{len(shape)}I", len(shape), *shape) + content)


def report(round=0, value=1.0, agents=4):
    counts = array(3, (1, 5), struct.pack("<5q", round, 0, 0, 0, 0))
    return [counts, array(1, (1, 5, agents, 6), doubles(30 * agents, value))]


def batch(head=(0, 1, 6, 8, 4, 3), value=1.0):
    """By default one that node-1 could send to node-0."""
    count = head[1] * head[2]
    return [[head], doubles(count, value), b""] if head[3] == 8 else [[head], b"", bytes(count)]


def garbage(bundle):
    """Pairs of a frame, as if from node-1, and the reason for which it must be dropped."""

    def frame(kind, body, round=0, version=2, run=bundle.run, sender=1):
        return msgpack.packb([version, run, sender, kind, round, body])

    kind, body = (REPORT, report()) if bundle.party == MONITOR else (DATA, batch())
    sound, dice = frame(kind, body), random.Random(0)
    yield frame(kind, body, version=3), "other version"
    yield frame(kind, body, run=bytes(16)), "other run"
    yield frame(kind, body, sender=77), "wrong sender"
    yield frame(BEAT, None, round=2**60), "far in the future"
    yield bytes(bundle.largest_frame + 1), "oversized"
    malformed = [
        frame(9, body),
        frame(BEAT, ["victory", "", []]),
        frame(BEAT, ["converged", "", [99]]),
        b"\x91" * 3_000,
        *(sound[:length] for length in range(len(sound))),
        *(dice.randbytes(dice.randrange(200)) + b"\xc1" * 9 for _ in range(200)),
        *(frame(kind, dice.randbytes(dice.randrange(50))) for _ in range(50)),
    ]
    if bundle.party == MONITOR:
        yield frame(REPORT, report(value=math.nan)), "non-finite"
        yield frame(REPORT, report(round=101)), "far in the future"
        malformed += [frame(REPORT, report(agents=3)), frame(DATA, batch())]
    else:
        for value in (math.nan, math.inf, 1e200):
            yield frame(DATA, batch(value=value)), "non-finite"
        yield frame(DATA, batch(), round=10**6), "far in the future"
        for head in [
            (0, 1, 12, 8, 4, 3),
            (0, 2, 6, 8, 4, 3),
            (0, 1, 6, 1, 4, 3),
            (7, 1, 6, 8, 4, 3),
        ]:
            yield frame(DATA, batch(head)), "no such link"
        for receiver in (0, 99):
            yield frame(DATA, batch((0, 1, 6, 8, 4, receiver))), "no such link"
        for head in [(0, 1, 6, 4, 4, 3), (0, 1, 6, 8, 4), (0, -1, -6, 8, 4, 3), (0, 1, 6, 8)]:
            malformed.append(frame(DATA, batch(head)))
        malformed += [frame(DATA, [batch()[0], doubles(7), b""]), frame(REPORT, report())]
    yield from ((content, "malformed") for content in malformed)


@pytest.mark.parametrize("keys", [False, True])
async def test_garbage_on_a_real_socket_is_counted_and_changes_nothing(deployed, client, keys):
    deployment, sent = deployed(EXACT, keys=keys), {}
    deployment.start(0, MONITOR)
    for party in (0, MONITOR):
        bundle = deployment.bundles[party]
        credentials = (bundle.keys.public[party], deployment.bundles[1].keys.secret) if keys else ()
        sender = client(*credentials)
        sender.connect("tcp://{}:{}".format(*bundle.addresses[party]))
        frames, reasons = zip(*garbage(bundle), strict=True)
        sent[party] = Counter(reasons)
        for frame in frames:
            sender.send(frame)

    def dropped():
        return {party: port.dropped for party, port in deployment.ports.items()}

    await until(lambda: dropped() == sent, dropped)
    deployment.start(1, 2)
    outcome = await deployment.end_of(MONITOR)
    assert_iterates_of_the_paper(outcome.x)
    assert f"{sent[MONITOR]['malformed']:,} malformed" in " ".join(outcome.notes)
    await deployment.end_of(0)
    assert "dropped frames: " in deployment.log(0)


async def test_a_peer_of_another_version_is_named(deployed, client):
    deployment = deployed(EXACT, keys=False)
    deployment.start(0)
    bundle, sender = deployment.bundles[0], client()
    sender.connect("tcp://{}:{}".format(*bundle.addresses[0]))
    sender.send(msgpack.packb([1, bundle.run, 1, BEAT, 0, None]))
    await deployment.line(0, "node-1: other version: it speaks version 1 .* this party 2")
    await deployment.stop(0)


@pytest.mark.slow
async def test_garbage_that_fits_a_packed_link_leaves_the_equilibrium(deployed, client):
    settings = {"algorithm.steps": "auto", "network.bits": 4, "network.masks": True}
    deployment, dice = deployed(settings | {"run.timeout": 60}, keys=False), random.Random(0)
    deployment.start(0, MONITOR)
    bundle, sender = deployment.bundles[0], client()
    sender.connect("tcp://{}:{}".format(*bundle.addresses[0]))
    bodies = [(round, [[(0, 1, 10, 1, 4, 3)], b"", dice.randbytes(10)]) for round in range(30)]
    for round, body in [*bodies, (0, batch((0, 1, 10, 8, 4, 3)))]:
        sender.send(msgpack.packb([2, bundle.run, 1, DATA, round, body]))
    await until(lambda: 0 in deployment.ports and deployment.ports[0].dropped["no such link"])
    deployment.start(1, 2)
    outcome = await deployment.end_of(MONITOR)
    assert outcome.history["messages_lost"][-1] >= 10  # the link is up in every third round
    assert outcome.status == "converged"
    assert error_of(outcome.x) <= 1.001e-6


numbers = st.integers(-2, 13) | st.integers(-(2**63), 2**64 - 1)
arrays = st.builds(
    lambda code, shape, extra: array(code, shape, bytes(8 * math.prod(shape) + extra)),
    st.integers(0, 4),
    st.lists(st.integers(0, 6), max_size=4),
    st.sampled_from([0, 0, 0, 1]),
)
atoms = (
    st.none()
    | st.booleans()
    | numbers
    | st.floats()
    | st.sampled_from(["", "converged", "\x1b\u00e9"])
    | arrays
)
values = st.recursive(
    atoms | st.binary(max_size=99),
    lambda inner: st.lists(inner, max_size=6) | st.dictionaries(st.just("a"), inner),
    max_leaves=8,
)


@st.composite
def damaged(draw, sound):
    """`sound` with one part, at any depth, replaced: this reaches the last of the checks."""
    if not isinstance(sound, list) or not sound or not draw(st.integers(0, 7)):
        return draw(values)
    at = draw(st.integers(0, len(sound) - 1))
    return [*sound[:at], draw(damaged(sound[at])), *sound[at + 1 :]]


@pytest.mark.parametrize(
    ("party", "kind", "body"),
    [
        (0, DATA, [[[0, 1, 6, 8, 4, 3]], doubles(6), b""]),
        (0, BEAT, ["incomplete", "why", [2]]),
        (MONITOR, REPORT, report()),
    ],
)
async def test_a_generated_frame_is_taken_or_refused(deployed, party, kind, body):
    deployment = deployed(EXACT)
    deployment.start(party)
    handlers = await until(lambda: deployment.ports and deployment.ports[party].handlers)
    run = deployment.bundles[party].run

    def hear(frame):
        _, _, round, its_body = open_envelope(msgpack.packb(frame), run)
        handlers[kind](1, round, its_body)

    @settings(
        max_examples=100,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
    @given(damaged([2, "run", 1, kind, 0, body]), damaged(body), numbers)
    def check(frame, other_body, round):
        if isinstance(frame, list) and frame[1:2] == ["run"]:
            frame[1] = run
        for own in (frame, [2, run, 1, kind, 0, other_body], [2, run, 1, kind, round, body]):
            with contextlib.suppress(Refused):
                hear(own)

    hear([2, run, 1, kind, 0, body])
    check()
    await deployment.stop(party)


def test_a_frame_cannot_claim_memory_that_it_does_not_fill():
    size = 100_000
    nested = (b"\xdd" + struct.pack(">I", size)) * 400
    tracemalloc.start()
    try:
        with pytest.raises(Refused):
            open_envelope(nested.ljust(size, b"\0"), bytes(16))
        assert tracemalloc.get_traced_memory()[1] < 10 * size
    finally:
        tracemalloc.stop()
