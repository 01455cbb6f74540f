"""The shipped Compose file, with real faults in the middle of the run."""

import shutil

import numpy as np
import pytest
from containers.stack import NODES, call
from support import ROOT

pytestmark = pytest.mark.containers

VICTIM = "node-5"
OTHERS = [node for node in NODES if node != VICTIM]
UNCONVERGED = 1e-5


@pytest.fixture
def begin(image, tmp_path, stack_in):
    """The monitor starts first and the rounds are slow, so that a fault comes in time."""

    def begin(nodes=NODES, options=""):
        shutil.copy(ROOT / "docker-compose.yml", tmp_path)
        stack = stack_in(tmp_path, options=f"--set run.pause=0.12 {options}")
        # In two steps, since Compose 1 waits for `setup` to end even with --no-start.
        stack.compose("up", "--no-build", "setup")
        stack.compose("up", "--no-start", "--no-build", "--no-deps", "monitor", *NODES)
        stack.docker("start", "monitor")
        stack.await_line("monitor", "waits for the nodes")
        stack.docker("start", *nodes)
        if nodes == NODES:
            stack.await_line("monitor", r"round \d\d")
        return stack

    return begin


@pytest.fixture
def assert_recovered(error_of):
    def check(stack):
        assert stack.exit_codes("monitor") == {0}
        assert stack.result()["status"] == "converged"
        assert error_of(stack.result()) <= 1e-6
        assert stack.exit_codes(*NODES) == {0}

    return check


def await_absence(stack):
    """The monitor misses the victim far from the equilibrium, and its neighbour goes on."""
    error = stack.await_line("monitor", rf"error (\S+); silent: .*{VICTIM}\b")[1]
    assert float(error) > UNCONVERGED
    stack.await_line("node-4", rf"(?s){VICTIM} is silent(?!.*{VICTIM} is back)")


def test_a_kill_a_plain_up_and_a_stop_lose_no_round(begin, assert_recovered):
    stack = begin()
    stack.docker("kill", VICTIM)
    await_absence(stack)
    assert stack.exit_codes(VICTIM) == {137}
    stack.compose("stop", "--timeout", "60")
    stack.forget_options()  # as in another shell
    stack.compose("up", "--detach", "--no-build")
    assert_recovered(stack)
    assert "their run is unfinished" in stack.log("setup")
    for node in NODES:
        stack.await_line(node, r"resumes from its checkpoint at round [1-9]")
    assert not any("wrong key" in stack.log(own) for own in ["monitor", *NODES])


def test_kill_and_restart_from_nothing(begin, image, assert_recovered):
    stack = begin()
    stack.docker("rm --force", VICTIM)
    await_absence(stack)
    run = ["docker", "run", "--rm", f"--volume={stack.project}_{VICTIM}:/bundle", "--entrypoint=rm"]
    call(*run, image, f"/bundle/{VICTIM}.checkpoint")
    stack.compose("up", "--detach", "--no-build")
    assert_recovered(stack)
    assert "rejoins at round" in stack.log(VICTIM)
    assert "checkpoint" not in stack.log(VICTIM)


def test_disconnect_and_reconnect_at_another_address(begin, image, assert_recovered):
    def address():
        return stack.containers()[VICTIM]["NetworkSettings"]["Networks"][stack.network]["IPAddress"]

    stack = begin()
    before = address()
    stack.docker(f"network disconnect {stack.network}", VICTIM)
    await_absence(stack)
    stack.await_line(VICTIM, "node-4 is silent")
    run = ["docker", "run", "--detach", "--network", stack.network, "--entrypoint", "sleep"]
    placeholder = call(*run, image, "600").stdout.strip()  # takes the address that is now free
    try:
        stack.docker(f"network connect --alias {VICTIM} {stack.network}", VICTIM)
        assert address() != before
        assert_recovered(stack)
    finally:
        call("docker", "rm", "--force", placeholder)


def test_a_restarted_monitor_writes_the_whole_history(begin, assert_recovered):
    stack = begin()
    stack.await_line("monitor", r"round [2-9]\d")
    stack.docker("kill", "monitor")
    last_error = stack.await_line("monitor", r"(?s).*error ([^\s;]+)")[1]
    assert float(last_error) > UNCONVERGED
    assert not (stack.folder / "results" / "result.json").exists()
    stack.await_line(VICTIM, r"(?s)monitor is silent(?!.*monitor is back)")
    stack.docker("start", "monitor")
    assert_recovered(stack)
    history = np.genfromtxt(stack.folder / "results" / "history.csv", delimiter=",", names=True)
    assert history["relative_error"][0] > 0.01
    assert (np.diff(history["round"]) > 0).all()
    assert "goes on with its saved history" in stack.log("monitor")


def test_a_node_that_starts_late_and_is_then_paused(begin, assert_recovered):
    stack = begin(OTHERS)
    stack.await_line("monitor", f"waits for the nodes; silent: {VICTIM}$")
    stack.await_line("node-4", f"{VICTIM} is silent: the name {VICTIM} does not resolve")
    stack.docker("start", VICTIM)
    stack.await_line("monitor", r"round \d\d")
    stack.docker("pause", VICTIM)
    await_absence(stack)
    stack.docker("unpause", VICTIM)
    assert_recovered(stack)


def test_a_node_that_never_returns(begin):
    stack = begin(options="--set run.patience=40")
    stack.docker("update --restart no", "monitor", *NODES)  # or they would try thrice more
    stack.docker("kill", VICTIM)
    await_absence(stack)
    assert stack.exit_codes("monitor", *OTHERS) == {3}
    result = stack.result()
    assert (result["status"], result["missing"]) == ("incomplete", [5])
    assert VICTIM in result["message"]
