import pytest

from clusternash.transport.contract import check_transport
from clusternash.transport.zeromq import ZmqTransport


@pytest.mark.parametrize("encrypt", [False, True])
@pytest.mark.parametrize("nodes", [1, 2, 4])
async def test_zeromq_meets_the_contract(nodes, encrypt):
    await check_transport(lambda: ZmqTransport(nodes, encrypt), seconds=60)
