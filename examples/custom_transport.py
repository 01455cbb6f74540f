"""A transport of one's own: this one delivers each message after a short random wait."""

import asyncio
import random
from contextlib import asynccontextmanager

import clusternash as cn


class SlowChannel:
    def __init__(self, own, mailboxes):
        self.mailboxes = mailboxes
        self.receive = own.take

    def send(self, round, messages):
        loop = asyncio.get_running_loop()
        for route, values in messages.items():
            _sender, receiver, _topic = route
            loop.call_later(
                random.random() / 1e3, self.mailboxes[receiver].put, round, route, values
            )


class SlowTransport:
    @asynccontextmanager
    async def connect(self, addresses):
        mailboxes = [cn.Mailbox() for _ in range(addresses)]
        yield [SlowChannel(own, mailboxes) for own in mailboxes]


asyncio.run(cn.check_transport(SlowTransport))
print(cn.run("cournot", transport=SlowTransport()))
