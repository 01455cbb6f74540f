"""What differs on Windows, made to happen here."""

import asyncio


class ProactorLoop(asyncio.SelectorEventLoop):
    """Like the default loop of Windows, it cannot watch a descriptor."""

    def add_reader(self, *_):
        raise NotImplementedError

    remove_reader = add_writer = remove_writer = add_reader


class ProactorPolicy(asyncio.DefaultEventLoopPolicy):
    _loop_factory = ProactorLoop
