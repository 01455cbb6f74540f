"""Packed messages over ZeroMQ."""

import numpy as np
import pytest
from watching import household_game

import clusternash as cn
from benchmarks.messages.sockets import socket_bytes
from clusternash.transport.channel import as_bytes, as_doubles
from clusternash.transport.zeromq import ZmqTransport


def scenario(**network):
    return cn.Scenario(household_game([20, 20], dimension=24)[0], network=network)


async def test_the_gain_survives_framing_and_encryption():
    doubles, packed = [await socket_bytes(scenario(**own), 2, 20) for own in ({}, {"bits": 4})]
    assert packed < doubles / 7


async def test_sockets_give_the_iterates_of_the_array_engine():
    options = {"scenario": scenario(bits=5, masks=True), "rounds": 8, "tolerance": 0}
    sockets = await cn.run_async(transport=ZmqTransport(3), **options)
    array = await cn.run_async(engine="array", **options)
    np.testing.assert_allclose(sockets.x, array.x, rtol=1e-9)


@pytest.mark.parametrize("width", [1, 6, 19])
def test_bytes_survive_a_channel_of_doubles_even_as_text(width):
    rows = np.random.default_rng(0).integers(200, 256, (3, width), np.uint8)
    text = repr(as_doubles(rows).tolist()).replace("[", "").replace("]", "")
    carried = np.array(text.split(","), dtype=float).reshape(3, -1)
    np.testing.assert_array_equal(as_bytes(carried, width), rows)
