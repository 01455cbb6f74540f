"""Workers that never answer must not make a sweep wait for ever."""

import contextlib
import json
import shutil
import sys
from concurrent.futures import CancelledError
from unittest.mock import Mock

import pytest

import clusternash
from clusternash import RunError
from clusternash.studies.sweep import workers


def answer(timeout):
    with contextlib.closing(workers.LocalWorkers(1, timeout)) as local:
        return json.loads(local.submit("{}").result(60))


def test_a_cell_whose_workers_keep_dying_is_given_up(monkeypatch):
    monkeypatch.setattr(sys, "executable", shutil.which("false"))
    with pytest.raises(RunError, match="died each time, at last with status 1"):
        answer(timeout=60)


def test_a_silent_worker_is_killed_at_the_time_limit(monkeypatch, tmp_path):
    (silent := tmp_path / "silent").write_text("#!/bin/sh\nexec sleep 100\n")
    silent.chmod(0o700)
    monkeypatch.setattr(sys, "executable", str(silent))
    monkeypatch.setattr(workers, "GRACE", 0)
    assert "--timeout" in answer(timeout=0.05)["message"]


def test_a_cluster_without_workers_is_given_up(monkeypatch):
    cluster = workers.DaskWorkers(Mock(status="running", sync=Mock(return_value={})))
    assert cluster.count() == 0
    monkeypatch.setattr(workers, "_WORKERLESS_SECONDS", -1)
    with pytest.raises(RunError, match="no workers"):
        cluster.count()


@pytest.mark.parametrize(("status", "ends_as"), [("cancelled", "not-run"), ("error", "failed")])
async def test_runs_in_flight_are_not_blamed_for_a_lost_scheduler(monkeypatch, status, ends_as):
    future = Mock(status=status, result=Mock(side_effect=CancelledError("gone")))
    client = Mock(status="running", sync=Mock(return_value={"worker": 1}))
    client.submit.return_value = future
    monkeypatch.setattr(workers, "_connect", lambda _: client)
    found = clusternash.sweep("cournot", seeds=2, dask="inproc://mock").to_json()
    assert [cell["status"] for cell in found["cells"]] == [ends_as] * 2
    assert found["status"] == "failed"
    assert ("scheduler was lost" in found["message"]) == (ends_as == "not-run")
