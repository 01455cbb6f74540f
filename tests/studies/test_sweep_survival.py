"""Real processes, killed on the way."""

import json
import shutil
import signal
import subprocess
import sys

import psutil
import pytest
from support import cli

pytestmark = pytest.mark.slow


def finish(process):
    output, errors = process.communicate(timeout=120)
    assert "Traceback" not in errors, errors
    return process.returncode, json.loads(output)


def is_gone(worker):
    try:
        return worker.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_killed_sweep_leaves_no_workers_and_resumes_to_the_same_table(
    tmp_path, slow_sweep, running_sweep, wait_until, timeless
):
    arguments, calm = slow_sweep
    process = running_sweep(tmp_path, *arguments, "--jobs", 1)
    (worker,) = psutil.Process(process.pid).children()
    process.kill()
    wait_until(lambda: is_gone(worker))
    with (tmp_path / "journal.jsonl").open("a") as journal:
        journal.write('{"key": "half a li')
    done = cli("sweep", *arguments, "--out", tmp_path, "--resume", "--json")
    resumed = json.loads(done.stdout)
    assert done.returncode == 0 and 0 < resumed["reused"] < 8
    assert timeless(resumed) == timeless(calm)


def test_a_dead_local_worker_loses_no_cell(tmp_path, slow_sweep, running_sweep, timeless):
    arguments, calm = slow_sweep
    process = running_sweep(tmp_path, *arguments, "--jobs", 2)
    psutil.Process(process.pid).children()[0].kill()
    status, summary = finish(process)
    assert (status, timeless(summary)) == (0, timeless(calm))


def test_ctrl_c_keeps_what_is_done(tmp_path, slow_sweep, running_sweep):
    process = running_sweep(tmp_path, *slow_sweep[0], "--jobs", 1)
    process.send_signal(signal.SIGINT)
    status, summary = finish(process)
    assert status == 130 and (tmp_path / "report.html").exists()
    assert {cell["status"] for cell in summary["cells"]} == {"converged", "not-run"}


@pytest.fixture
def cluster(tmp_path, start, wait_until):
    """A scheduler and two worker processes on loopback: its address, and the three processes."""
    file = tmp_path / "scheduler.json"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]

    def dask(part, log, *options):
        command = [sys.executable, "-m", f"distributed.cli.dask_{part}", *local, *options]
        with (tmp_path / log).open("w") as stream:
            return start(
                [*command, "--scheduler-file", file],
                stdout=subprocess.DEVNULL,
                stderr=stream,
                cwd=tmp_path,
            )

    processes = [dask("scheduler", "scheduler.log", "--port", 0)] + [
        dask("worker", f"{at}.log", "--no-nanny", "--nthreads", 1, "--local-directory", tmp_path)
        for at in range(2)
    ]
    wait_until(lambda: (tmp_path / "scheduler.log").read_text().count("Register worker") == 2)
    return json.loads(file.read_text())["address"], processes


def test_dask_gives_the_local_table_with_a_worker_killed_and_gives_up_without_its_scheduler(
    tmp_path, cluster, slow_sweep, running_sweep, timeless
):
    (address, (scheduler, worker, _)), (arguments, calm) = cluster, slow_sweep
    process = running_sweep(tmp_path / "out", *arguments, "--dask", address)
    worker.kill()
    assert (tmp_path / "out" / "journal.jsonl").read_text().count("\n") < 1 + 8
    status, summary = finish(process)
    assert (status, timeless(summary)) == (0, timeless(calm))

    shutil.rmtree(tmp_path / "out")
    process = running_sweep(tmp_path / "out", *arguments, "--dask", address)
    scheduler.kill()
    status, summary = finish(process)
    assert status == 1 and "scheduler" in summary["message"]
    assert {cell["status"] for cell in summary["cells"]} == {"converged", "not-run"}
