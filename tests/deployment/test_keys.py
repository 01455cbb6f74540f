"""Who gets in, who may speak for whom, and what is listened on."""

import shutil
import struct

import msgpack
import psutil
import pytest
import zmq
from deployments import EXACT, assert_iterates_of_the_paper, until
from support import cli

from clusternash.deployment.bundles import MONITOR
from clusternash.transport.keys import new_secret

REFUSED = (
    zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
)


def frame(bundle, sender, kind, body):
    return msgpack.packb([2, bundle.run, sender, kind, 0, body])


def order_to_stop(bundle, sender):
    return frame(bundle, sender, 1, ["interrupted", "Told to.", []])


def endpoint(bundle):
    return "tcp://{}:{}".format(*bundle.addresses[bundle.party])


@pytest.mark.parametrize("key", ["none", "a stranger's", "a node's that is no neighbour"])
async def test_only_a_listed_key_gets_anything_in(deployed, client, key):
    deployment = deployed(nodes=12)
    node, server_key = deployment.bundles[0], deployment.bundles[0].keys.public[0]
    deployment.start(0)
    secret = new_secret() if key == "a stranger's" else deployment.bundles[6].keys.secret
    outsider = client() if key == "none" else client(server_key, secret)
    with outsider.get_monitor_socket(REFUSED) as refusals:
        outsider.connect(endpoint(node))
        outsider.send(order_to_stop(node, 1))
        await until(lambda: refusals.poll(0))
        outsider.disable_monitor()
    assert not deployment.tasks[0].done()

    neighbour = client(server_key, deployment.bundles[1].keys.secret)
    neighbour.connect(endpoint(node))
    neighbour.send(order_to_stop(node, 1))
    assert (await deployment.end_of(0)).cause == "Told to."
    assert not deployment.ports[0].dropped


async def test_a_node_cannot_speak_for_another(deployed, client):
    deployment = deployed(EXACT)
    node = deployment.bundles[0]
    deployment.start(0)
    impostor = client(node.keys.public[0], deployment.bundles[2].keys.secret)
    impostor.connect(endpoint(node))
    from_agent_4 = [[[0, 1, 6, 8, 4, 3]], struct.pack("<6d", *range(6)), b""]  # node-1 holds 4
    for forged in (
        frame(node, 1, 0, from_agent_4),
        frame(node, 2, 0, from_agent_4),
        order_to_stop(node, MONITOR),
    ):
        impostor.send(forged)
    await until(lambda: deployment.ports and deployment.ports[0].dropped == {"wrong sender": 3})
    deployment.start(1, 2, MONITOR)
    assert_iterates_of_the_paper((await deployment.end_of(MONITOR)).x)


async def test_a_bundle_of_another_deployment_is_reported_as_a_wrong_key(deployed, free_port):
    hosts = [f"127.0.0.1:{free_port()}" for _ in range(2)]
    ours = deployed({"run.timeout": 0.5, "run.patience": 4}, nodes=1, hosts=hosts)
    theirs = deployed(nodes=1, hosts=hosts)
    theirs.start(0)
    ours.start(MONITOR)
    await theirs.line(0, "monitor: wrong key")
    outcome = await ours.end_of(MONITOR)
    assert outcome.status == "incomplete"
    assert "node-0 (wrong key" in outcome.message


async def test_a_peer_without_keys_is_reported_as_a_wrong_key(deployed, free_port):
    hosts = [f"127.0.0.1:{free_port()}" for _ in range(2)]
    ours, theirs = deployed(nodes=1, hosts=hosts), deployed(nodes=1, hosts=hosts, keys=False)
    theirs.start(0)
    ours.start(MONITOR)
    await ours.line(MONITOR, "node-0: wrong key")
    await theirs.line(0, "monitor: wrong key")


async def test_a_swapped_key_file_is_refused_at_the_start(deployed):
    deployment = deployed()
    shutil.copy(deployment.path(1) / "secret.key", deployment.path(0))
    done = cli("node", deployment.path(0))
    assert done.returncode == 2
    assert "secret.key: wrong key: it is not that of node-0" in done.stderr


async def test_without_keys_only_loopback_is_bound(deployed, free_port):
    """A node never looks up its own name, so nothing here leaves the machine."""
    port = free_port()
    hosts = [f"elsewhere.invalid:{port}", f"127.0.0.1:{free_port()}"]
    deployment = deployed(nodes=1, keys=False, hosts=hosts)
    deployment.start(0)
    await deployment.line(0, "(?s)listens on loopback only.*unencrypted")
    listening = [own.laddr for own in psutil.Process().net_connections() if own.status == "LISTEN"]
    assert [own.ip for own in listening if own.port == port] == ["127.0.0.1"]
