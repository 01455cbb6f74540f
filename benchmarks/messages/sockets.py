"""The bytes that a run really writes to its sockets, counted by a relay before each node."""

import asyncio
import socket
from contextlib import suppress
from typing import Any
from unittest import mock

import clusternash as cn
from clusternash.transport.port import Port
from clusternash.transport.zeromq import LOOPBACK, ZmqTransport


async def socket_bytes(scenario: cn.Scenario, nodes: int, rounds: int) -> int:
    """Both ways, with handshakes, framing and CURVE; without the headers of TCP and IP."""
    total, listen, servers = 0, Port.listen, []

    async def pass_on(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        nonlocal total
        try:
            with suppress(ConnectionError):
                while chunk := await reader.read(2**16):
                    total += len(chunk)
                    writer.write(chunk)
        finally:
            writer.close()

    def listen_behind_a_relay(port: Port, host: str) -> int:
        async def relay(reader: Any, writer: Any) -> None:
            relays.append(asyncio.current_task())
            answers, onward = await asyncio.open_connection(LOOPBACK, real)
            await asyncio.gather(pass_on(reader, onward), pass_on(answers, writer))

        real, front = listen(port, host), socket.create_server((LOOPBACK, 0))
        servers.append(asyncio.ensure_future(asyncio.start_server(relay, sock=front)))
        return int(front.getsockname()[1])

    relays: list[Any] = []
    with mock.patch.object(Port, "listen", listen_behind_a_relay):
        transport = ZmqTransport(nodes, encrypt=True)
        await cn.run_async(scenario, transport=transport, rounds=rounds, tolerance=0)
    await asyncio.wait_for(asyncio.gather(*relays), 30)
    for server in await asyncio.gather(*servers):
        server.close()
    return total
