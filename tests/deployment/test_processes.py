"""`run --processes`: the same iterates as in one process, and nothing left behind."""

import json
import os
import signal
import subprocess
import sys

import numpy as np
import psutil
import pytest
from deployments import QUICK_STEPS, SECONDS, assert_iterates_of_the_paper, error_of, until
from support import COMMAND, case

import clusternash

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs signals and ulimit")


@pytest.mark.parametrize(
    ("processes", "engine", "encrypt"),
    [(1, "agents", False), (4, "agents", False), (12, "agents", False), (4, "array", True)],
)
def test_the_iterates_of_the_paper(processes, engine, encrypt):
    options = {"transport": "zmq", "processes": processes, "engine": engine}
    before = psutil.Process().children()
    result = clusternash.run(
        case("paper-12"), rounds=100, tolerance=0, settings={"run.encrypt": encrypt}, **options
    )
    assert (result.status, result.rounds) == ("finished", 100)
    assert_iterates_of_the_paper(result.x)
    assert psutil.Process().children() == before


DROPS = {"faults.link_drop": 0.3}
LOSS = {"faults.packet_loss": 0.3, "faults.delay": 2}
RIVAL = {"algorithm.method": "coordinator-tracking", "algorithm.geometry": "auto", **QUICK_STEPS}


@pytest.mark.parametrize(
    ("processes", "engine", "settings"),
    [
        (1, "agents", DROPS),
        (4, "agents", DROPS),
        (12, "agents", DROPS | LOSS),
        (4, "array", DROPS),
        (2, "array", LOSS),
        (3, "agents", RIVAL),
    ],
)
def test_the_same_run_as_in_memory(processes, engine, settings):
    options = {"rounds": 40, "tolerance": 0, "settings": settings}
    expected = clusternash.run(case("paper-12"), **options)
    result = clusternash.run(
        case("paper-12"), transport="zmq", processes=processes, engine=engine, **options
    )
    np.testing.assert_allclose(result.x, expected.x, rtol=0, atol=1e-10)
    for column in ("round", "messages_sent", "messages_lost"):
        np.testing.assert_array_equal(result.history[column], expected.history[column])


def test_one_way_links():
    result = clusternash.run(case("directed-12"), processes=3)
    assert (result.status, result.mixing) == ("converged", "push-sum")
    assert error_of(result.x, "directed-12") <= 1e-6


def test_a_node_may_run_far_ahead_while_an_outage_cuts_it_off():
    """The first node holds one agent and the second two, so that the first is the quicker."""
    settings = {
        "game.clusters": [1, 2],
        "faults.outages": [{"cluster": 0, "start": 0, "until": 1_000}],
        "faults.window": 1_006,
        "run.patience": 30,
    }
    options = {"rounds": 1_020, "tolerance": 0, "settings": settings}
    result = clusternash.run("paper", processes=2, **options)
    assert result.status == "finished"
    expected = clusternash.run("paper", engine="array", **options)
    np.testing.assert_allclose(result.x, expected.x, rtol=0, atol=1e-10)


def test_values_that_overflow_in_a_node_are_divergence():
    settings = {"algorithm.steps": "constant", "algorithm.step_size": 1e308}
    result = clusternash.run(case("paper-12"), processes=2, settings=settings)
    assert result.status == "diverged"


def run_with_limit(limit, *arguments):
    command = ["sh", "-c", f'ulimit {limit} && exec "$@"', "sh", *COMMAND, *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=3 * SECONDS)


@pytest.mark.slow
@posix_only
def test_1200_agents_on_4_processes_under_1024_open_files():
    settings = {"game.clusters": [400, 400, 400], "network.topology": "ring", **QUICK_STEPS}
    options = [f"--set={key}={value}" for key, value in settings.items()]
    options += ["--processes=4", "--engine=agents", "--rounds=10", "--tolerance=0", "--json"]
    done = run_with_limit("-n 1024", "run", "paper", *options)
    assert done.returncode == 0, done.stderr
    expected = clusternash.run("paper", settings=settings, rounds=10, tolerance=0)
    np.testing.assert_allclose(json.loads(done.stdout)["x"], expected.x, rtol=0, atol=1e-10)


@posix_only
def test_too_few_open_files_are_named_before_any_node_starts():
    done = run_with_limit("-n 64", "run", case("paper-12"), "--processes=12")
    assert done.returncode == 1
    assert "open files, but the limit is 64" in done.stderr


@pytest.mark.slow
@posix_only
def test_a_soft_limit_that_is_too_low_for_the_nodes_is_raised():
    options = ["--processes=6", "--rounds=10", "--tolerance=0", "--json"]
    done = run_with_limit("-Sn 24", "run", case("paper-12"), *options)
    assert done.returncode == 0, done.stderr
    assert_iterates_of_the_paper(json.loads(done.stdout)["x"], rounds=10)


@pytest.fixture
async def endless_run():
    """The command and its two nodes, once they are all connected."""

    def connected():
        assert parent.poll() is None, parent.stderr.read()
        nodes = parent.children()
        sockets = [[own.status for own in node.net_connections()] for node in nodes]
        return [own.count("ESTABLISHED") for own in sockets] == [4, 4] and nodes

    options = ["--processes=2", "--tolerance=0", "--set=run.pause=0.01", "--json"]
    command = [*COMMAND, "run", case("paper-12"), *options]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with psutil.Popen(command, start_new_session=True, **pipes) as parent:
        try:
            yield parent, await until(connected)
        finally:
            if parent.poll() is None:
                parent.kill()


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@posix_only
async def test_ctrl_c_leaves_nothing(endless_run):
    parent, nodes = endless_run
    sockets = [own for process in (parent, *nodes) for own in process.net_connections()]
    assert {own.laddr.ip for own in sockets} == {"127.0.0.1"}
    os.killpg(parent.pid, signal.SIGINT)  # as a terminal does
    output, errors = parent.communicate(timeout=SECONDS)
    assert (parent.returncode, json.loads(output)["status"]) == (130, "interrupted")
    assert "Traceback" not in errors
    assert all(map(is_gone, nodes))


async def test_nodes_die_with_a_killed_parent(endless_run):
    parent, nodes = endless_run
    parent.kill()
    await until(lambda: all(map(is_gone, nodes)))
    assert parent.communicate(timeout=SECONDS)[1] == ""


async def test_a_killed_node_ends_the_run_and_is_named(endless_run):
    parent, nodes = endless_run
    nodes[0].kill()
    result = json.loads(parent.communicate(timeout=SECONDS)[0])
    assert (parent.returncode, result["status"]) == (3, "incomplete")
    names = {(0, 1, 2, 3, 4, 5): "node-0", (6, 7, 8, 9, 10, 11): "node-1"}
    assert names[tuple(result["missing"])] in result["message"]
    assert all(map(is_gone, nodes))


@pytest.mark.slow
def test_no_report_is_lost_where_the_agents_of_a_node_drift_far_apart():
    settings = {"game.clusters": [450, 450], "network.topology": "ring", "game.cost.slope": 3e-5}
    settings |= {"run.record_every": 1, "run.patience": 15}
    options = {"engine": "agents", "processes": 2, "rounds": 150, "tolerance": 0}
    result = clusternash.run("paper", settings=settings, **options)
    assert result.history["round"].tolist() == list(range(151))
