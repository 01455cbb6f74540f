"""The example neighbourhood: each party in a container, with its own file and key alone."""

import shutil

import numpy as np
import pytest
from containers.stack import SECONDS, call, compose_commands
from containers.street_equilibrium import HOMES, PARTIES, equilibrium_of

pytestmark = pytest.mark.containers


@pytest.fixture
def street(image, offline_clone, tmp_path, stack_in):
    def make(command=None, **run):
        clone = shutil.copytree(offline_clone, tmp_path / "clone")
        draft = (folder := clone / "examples" / "neighbourhood") / "draft-roster.toml"
        lines = [line for line in draft.read_text().split("\n") if line.split(" ")[0] not in run]
        settings = "".join(f"\n{key} = {value}" for key, value in run.items())
        draft.write_text("\n".join(lines).replace("[run]", f"[run]{settings}"))
        return stack_in(folder, command)

    return make


def assert_equilibrium(stack, names):
    assert stack.exit_codes(*names) == {0}
    x, prices, battery = equilibrium_of(names)
    assert prices.max() > 0.01
    for name, row in zip(names, x, strict=True):
        result = stack.result(f"results/{name}")
        assert (result["status"], result["confirmed"]) == ("converged", True)
        assert result["missing"] == [own for own in PARTIES if own not in names]
        np.testing.assert_allclose(result["x"], [row], rtol=0, atol=1e-6)
        np.testing.assert_allclose(result["limit_prices"], [prices], rtol=0, atol=1e-6)
    found = stack.result("results/elm-1")["devices"]["battery"]
    np.testing.assert_allclose(found, [battery], rtol=0, atol=1e-5)


def assert_kept_apart(stack):
    containers = stack.containers()
    for name in PARTIES:
        seen = {mount.get("Name") or mount["Source"] for mount in containers[name]["Mounts"]}
        assert seen == {
            f"{stack.project}_roster",
            f"{stack.project}_{name}",
            str(stack.folder / "own" / f"{name}.toml"),
            str(stack.folder / "results" / name),
        }
        assert containers[name]["Config"]["User"] == "10001:10001"


def listening_ports(stack, name):
    """But for Docker's own name server, which is on 127.0.0.11."""
    tables = call("docker", "exec", *stack.ids(name), "sh", "-c", "cat /proc/net/tcp*").stdout
    sockets = [line.split() for line in tables.splitlines()]
    ends = [own[1].split(":") for own in sockets if own[3] == "0A"]
    return [int(port, 16) for host, port in ends if host != "0B00007F"]


def test_kills_and_a_stop_change_nothing(street):
    stack = street(compose_commands()[0], pause=0.05, patience=SECONDS)
    stack.compose("up", "--detach", "--no-build")
    stack.await_line("ash-1", r"round [1-9]")
    assert_kept_apart(stack)
    assert [listening_ports(stack, name) for name in ("ash-hall", HOMES[0])] == [[5550], []]

    stack.docker("kill", "ash-hall", "oak-2")
    stack.await_line("ash-1", r"(?s)ash-hall is silent(?!.*ash-hall is back)")
    stack.await_health("elm-1", "healthy")
    stack.compose("up", "--detach", "--no-build")
    for name in ("ash-hall", "oak-2"):
        stack.await_line(name, r"(?s)resumes from its checkpoint.*: round \d")

    stack.compose("stop", "--timeout", "60")
    stopped = stack.result("results/ash-1")
    assert (stopped["status"], stopped["confirmed"]) == ("interrupted", False)
    stack.compose("up", "--detach", "--no-build")
    stack.await_line("ash-1", f"resumes from its checkpoint at round {stopped['rounds']:,}$")
    assert_equilibrium(stack, PARTIES)
    assert not any("wrong key" in stack.log(name) for name in PARTIES)


def test_one_command_and_a_home_absent(street):
    """With the last Compose that there is; the other test has the first."""
    stack = street(compose_commands()[-1], patience=45)
    stack.compose("up", "--build", "--scale", "oak-2=0", timeout=1_800)
    assert_equilibrium(stack, [name for name in PARTIES if name != "oak-2"])
