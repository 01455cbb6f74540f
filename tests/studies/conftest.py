import asyncio
import csv
import json
import subprocess
import threading
import time

import pytest
from support import COMMAND

from clusternash.studies.compare.run import compare
from clusternash.studies.compare.variants import chosen_variants


@pytest.fixture
def compared():
    def run(scenario, *only, interrupt=None, progress=lambda *_: None):
        variants, interrupt = chosen_variants(scenario, only), interrupt or threading.Event()
        return asyncio.run(compare(scenario, variants, "array", interrupt, progress))

    return run


@pytest.fixture(scope="session")
def read_csv():
    def read(path):
        with path.open(newline="", encoding="utf-8") as stream:
            return list(csv.DictReader(stream))

    return read


@pytest.fixture(scope="session")
def wait_until():
    def wait(condition):
        deadline = time.monotonic() + 90
        while not (found := condition()):
            assert time.monotonic() < deadline, "waited in vain"
            time.sleep(0.02)
        return found

    return wait


@pytest.fixture
def start():
    """Start a process that the end of the test ends."""
    started = []

    def begin(command, **options):
        piped = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(subprocess.Popen([str(word) for word in command], **piped | options))
        return started[-1]

    yield begin
    for process in started:
        with process:
            process.kill()


@pytest.fixture
def running_sweep(start, wait_until):
    """Start a sweep, and come back once it has stored a first run."""

    def begin(out, *arguments):
        process = start([*COMMAND, "sweep", *arguments, "--out", out, "--json"])
        journal = out / "journal.jsonl"

        def has_a_run():
            assert process.poll() is None, process.stderr.read()
            return journal.exists() and journal.read_text().count("\n") > 1

        wait_until(has_a_run)
        return process

    return begin


@pytest.fixture(scope="session")
def slow_sweep(tmp_path_factory):
    """The arguments of a sweep that lasts long enough to be disturbed, and its calm outcome.

    Its loads come from a file, which workers are not given.
    """
    folder = tmp_path_factory.mktemp("households")
    hours = [f"2024-01-15 {hour:02}:00,{1 + hour % 5},{2 + hour % 3},1.5" for hour in range(24)]
    (folder / "loads.csv").write_text("\n".join(["time,a (kWh),b (kWh),c (kWh)", *hours]))
    (folder / "game.toml").write_text("""
        format = 1
        [game]
        clusters = [1, 2]
        dimension = 4
        data.nominal = { load = "loads.csv" }
        cost = { kind = "demand-response", nominal = "nominal", slope = 0.02 }
        set = { kind = "ellipsoid", center = "nominal", radius = 3 }
        [algorithm]
        step_size = 0.1
    """)
    grid = [folder / "game.toml", "--vary", "faults.packet_loss=0.1,0.3", "--seeds", 4]
    calm = subprocess.run(
        [*COMMAND, "sweep", *map(str, grid), "--json", "--jobs", "1"],
        capture_output=True,
        timeout=120,
        check=True,
    )
    return [*grid, "--set", "run.pause=0.002"], json.loads(calm.stdout)


@pytest.fixture(scope="session")
def timeless():
    """A sweep's table and cells without their times, which alone may differ."""
    return lambda summary: [
        {key: value for key, value in row.items() if key != "seconds"}
        for row in summary["table"] + summary["cells"]
    ]
