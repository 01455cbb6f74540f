import asyncio
import threading

import pytest
from windows import ProactorPolicy

import clusternash


@pytest.fixture
def proactor_policy():
    before = asyncio.get_event_loop_policy()
    asyncio.set_event_loop_policy(ProactorPolicy())
    yield
    asyncio.set_event_loop_policy(before)


def test_an_encrypted_run_needs_no_loop_of_the_systems_choosing(proactor_policy):
    settings = {"run.encrypt": True, "run.patience": 20}
    result = clusternash.run("cournot", transport="zmq", processes=1, settings=settings)
    assert result.status == "converged"
    for guard in [own for own in threading.enumerate() if own.name == "key guard"]:
        guard.join(20)
        assert not guard.is_alive()
