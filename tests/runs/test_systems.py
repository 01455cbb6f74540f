"""What a run may assume of its process, and of Windows."""

import asyncio
import ctypes
import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import Mock

import click
import pytest
from support import invoke
from windows import ProactorLoop

import clusternash as cn
from clusternash.base import heap
from clusternash.cli import main
from clusternash.runs import blocking, run


@pytest.fixture
def endless_set_up(monkeypatch):
    """It sends this process the signal once it has begun."""

    def arrange(number, after=0):
        prepare, calls = run.prepare, iter(range(after, -1, -1))

        def slowly(*arguments, **options):
            if next(calls):
                return prepare(*arguments, **options)
            os.kill(os.getpid(), number)
            deadline = time.monotonic() + 30
            while time.monotonic() < deadline:
                time.sleep(0.001)
            pytest.fail("the set-up went on")

        monkeypatch.setattr(run, "prepare", slowly)

    monkeypatch.setattr(blocking, "_SET_UP_GRACE", 0.01)
    return arrange


def test_sigterm_ends_a_long_set_up(endless_set_up):
    endless_set_up(signal.SIGTERM)
    done = invoke("run", "cournot")
    assert (done.returncode, done.stderr.strip()) == (130, "clusternash: interrupted")


async def test_ctrl_c_ends_a_long_set_up_in_a_notebook(endless_set_up):
    endless_set_up(signal.SIGINT)
    with pytest.raises(KeyboardInterrupt):
        cn.run("cournot")


def test_a_comparison_that_is_stopped_in_a_set_up_keeps_what_is_done(endless_set_up):
    endless_set_up(signal.SIGTERM, after=1)
    found = cn.compare("cournot", only=["auto", "mean-field"]).to_json()
    assert found["status"] == "interrupted"
    assert [own["status"] for own in found["variants"]] == ["converged", "not-run"]


@pytest.fixture
def glibc(monkeypatch):
    library = Mock()
    monkeypatch.setattr(ctypes, "CDLL", lambda _: library)
    monkeypatch.setattr("platform.libc_ver", lambda: ("glibc", "2.36"))
    monkeypatch.setattr(heap, "_REUSED_BYTES", 0)
    monkeypatch.setattr(heap, "_may_tune", heap._may_tune)
    return library


def main_with(monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", ["clusternash", *arguments])
    with pytest.raises(SystemExit) as end:
        main.main()
    return end.value.code


def test_only_the_command_tunes_the_allocator(glibc, monkeypatch):
    cn.run("cournot", engine="array")
    with monkeypatch.context() as tuned:
        tuned.setenv("MALLOC_TRIM_THRESHOLD_", "4096")
        assert main_with(tuned, "run", "cournot", "--engine=array") == 0
    assert not glibc.mallopt.called
    assert main_with(monkeypatch, "run", "cournot", "--engine=array") == 0
    assert glibc.malloc_trim.call_count > 2  # around each look, and at the end
    assert glibc.mallopt.called


def test_patterns_reach_a_command_as_typed_on_windows(glibc, monkeypatch, tmp_path, capsys):
    for name in ("a.toml", "b.toml"):
        (tmp_path / name).touch()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(click.core, "os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    assert main_with(monkeypatch, "check", "*.toml") == 2
    assert "*.toml: no such file" in capsys.readouterr().err


def on_proactor_loop(coroutine):
    with asyncio.Runner(loop_factory=ProactorLoop) as runner:
        return runner.run(coroutine)


def test_run_async_takes_zeromq_on_a_proactor_loop():
    options = {"transport": "zmq", "processes": 1, "engine": "array"}
    result = on_proactor_loop(cn.run_async("cournot", **options))
    assert (result.status, result.transport) == ("converged", "zmq")
    with pytest.raises(cn.InputError, match="resume"):
        on_proactor_loop(cn.run_async("cournot", resume=True, **options))


def test_cancelling_reaches_the_loop_that_stands_in_for_a_proactor_loop():
    began, ended = threading.Event(), threading.Event()

    async def work():
        try:
            began.set()
            await asyncio.sleep(60)
        finally:
            ended.set()

    async def cancel_it():
        task = asyncio.create_task(blocking.on_selector_loop(work))
        await asyncio.to_thread(began.wait, 30)
        task.cancel()
        await asyncio.wait([task], timeout=30)
        return task.cancelled(), ended.is_set()

    assert on_proactor_loop(cancel_it()) == (True, True)


@pytest.mark.slow
@pytest.mark.skipif(not Path("/proc/self/fd").exists(), reason="needs /proc")
@pytest.mark.parametrize("child", ["studies.sweep.cell", "deployment.processes.node_process"])
def test_a_child_does_not_wait_on_standard_input_and_ends_with_its_pipe(child):
    """On Windows, a library that loads during such a wait hangs."""
    command = [sys.executable, "-m", f"clusternash.{child}"]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as process:
        deadline = time.monotonic() + 60
        while Path(f"/proc/{process.pid}/fd/0").readlink() != Path(os.devnull):
            assert time.monotonic() < deadline
            time.sleep(0.02)
        assert process.poll() is None
        process.stdin.close()
        assert process.wait(60) == 0
