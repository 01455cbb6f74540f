"""The shipped Compose file and the one that `deploy` writes, as their users run them."""

import json
import re
import shutil

import pytest
from containers.stack import NODES, call, compose_commands
from support import case, cli

pytestmark = pytest.mark.containers


def pytest_generate_tests(metafunc):
    """Here and not in a mark, so that Docker is not asked when these tests are left out."""
    if "command" in metafunc.fixturenames:
        wanted = re.search(
            r"(?<!not )\bcontainers\b", metafunc.config.option.markexpr or "containers"
        )
        metafunc.parametrize("command", compose_commands() if wanted else [["none"]], ids=" ".join)


def test_the_image_builds_with_no_network_and_is_not_run_as_root(image):
    probe = "id -u && touch /state/any $MPLCONFIGDIR.any && test ! -e /source && test ! -e /wheels"
    run = ["docker", "run", "--rm", "--network", "none"]
    assert call(*run, "--entrypoint", "sh", image, "-c", probe).stdout == "10001\n"
    check = json.loads(call("docker", "inspect", image).stdout)[0]["Config"]["Healthcheck"]["Test"]
    for age, verdict in [(1, 0), (60, 1)]:
        aged = f"touch -d '{age} seconds ago' $CLUSTERNASH_HEALTH_FILE; {check[1]}"
        assert (
            call(*run, "--entrypoint", "sh", image, "-c", aged, check=False).returncode == verdict
        )
    assert call(*run, image, "--version").stdout.startswith("clusternash")


def test_up_build_reaches_the_equilibrium(offline_clone, tmp_path, stack_in, command, error_of):
    stack = stack_in(shutil.copytree(offline_clone, tmp_path / "clone"), command)
    stack.compose("up", "--build", timeout=1_800)

    assert stack.exit_codes("setup", "monitor", *NODES) == {0}
    assert stack.result()["status"] == "converged"
    assert error_of(stack.result()) <= 1e-6
    assert (stack.folder / "results" / "report.html").is_file()
    assert json.loads(call("docker", "network", "inspect", stack.network).stdout)[0]["Internal"]
    containers = stack.containers()
    for service in ["monitor", *NODES]:
        own = containers[service]
        seen = {mount.get("Name") or mount["Source"] for mount in own["Mounts"]}
        results = {str(stack.folder / "results")} if service == "monitor" else set()
        assert seen == {f"{stack.project}_{service}"} | results
        assert list(own["NetworkSettings"]["Networks"]) == [stack.network]
        assert own["Config"]["User"] == "10001:10001"
    assert "with CURVE" in stack.log("node-0")

    first = stack.result()
    stack.compose("up")
    assert stack.exit_codes("setup", "monitor", *NODES) == {0}
    assert stack.result() == first
    assert error_of(stack.result("results/2")) <= 1e-6


def test_the_file_that_deploy_writes(image, tmp_path, stack_in, command, error_of):
    folder = tmp_path / "my $HOME's game"
    options = ["--nodes", "cluster", "--image", image, "--set", "algorithm.steps=auto"]
    assert cli("deploy", case("paper-12"), "--out", folder, *options).returncode == 0
    stack = stack_in(folder, command)
    stack.compose("up")
    assert stack.exit_codes("monitor", *NODES[:3]) == {0}
    assert error_of(stack.result(), "paper-12") <= 1e-6


def test_a_deployment_without_keys_by_a_user_who_is_not_root(image, tmp_path, stack_in, error_of):
    tmp_path.chmod(0o777)
    run = ["docker", "run", "--rm", "--network=none", "--user=1234:1234", f"-v{tmp_path}:/out"]
    options = ["--nodes=2", "--no-keys", f"--image={image}", "--set=algorithm.steps=auto"]
    call(*run, image, "deploy", "paper", "--out=/out", *options)
    stack = stack_in(tmp_path)
    stack.compose("up")
    assert stack.exit_codes("monitor", *NODES[:2]) == {0}
    assert error_of(stack.result()) <= 1e-6
    assert (tmp_path / "results" / "result.json").stat().st_uid == 1234
