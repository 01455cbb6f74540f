import socket
import sys
from contextlib import ExitStack

import pytest
import zmq
from deployments import Deployment
from neighbourhoods import Neighbourhood
from support import case

import clusternash
from clusternash.deployment.setup.deploy import write_deployment
from clusternash.deployment.setup.placement import Layout


@pytest.fixture
def free_port():
    """Linux lets ZeroMQ listen on a port that is only bound, so there it stays reserved."""
    with ExitStack() as held:

        def reserve():
            reservation = held.enter_context(socket.socket())
            reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            reservation.bind(("127.0.0.1", 0))
            port = reservation.getsockname()[1]
            if sys.platform != "linux":
                reservation.close()
            return port

        yield reserve


@pytest.fixture
async def deployed(tmp_path, free_port):
    made = []

    def make(settings=None, *, name="paper-12", nodes=3, engine=None, keys=True, hosts=None):
        *hosts, monitor = hosts or [f"127.0.0.1:{free_port()}" for _ in range(nodes + 1)]
        folder = tmp_path / str(len(made))
        folder.mkdir()
        layout = Layout(str(nodes), engine, hosts, monitor, 1, keys, "clusternash")
        _, bundles = write_deployment(clusternash.load(case(name), settings), folder, layout)
        made.append(Deployment(folder, bundles))
        return made[-1]

    yield make
    for deployment in made:
        await deployment.close()


@pytest.fixture
def client():
    """Makes PUSH sockets that are none of the library's. Connecting them is left to the test."""
    context, made = zmq.Context(), []

    def make(server_key=None, secret=None):
        made.append(own := context.socket(zmq.PUSH))
        own.sndhwm = 0
        if server_key:
            own.curve_serverkey, own.curve_secretkey = server_key.encode(), secret.encode()
            own.curve_publickey = zmq.curve_public(secret.encode())
        return own

    yield make
    context.destroy(linger=0)


@pytest.fixture
async def neighbourhood(tmp_path, free_port):
    made = []

    def make(layout=None, **options):
        layout = layout or {"ash": (1, 2), "elm": (1, 1)}
        made.append(Neighbourhood(tmp_path / f"street-{len(made)}", free_port, layout, **options))
        return made[-1]

    yield make
    for own in made:
        await own.kill(*own.tasks)
