import os
import shutil
import sys

import numpy as np
import pytest
from containers.stack import Stack, call, compose_commands, unique_name
from scipy.optimize import brentq
from support import ROOT, case, known

import clusternash

WHEELS = ROOT / "build" / "wheels"
NOT_IN_A_CLONE = (
    ".git",
    ".venv*",
    ".*_cache",
    ".hypothesis",
    "__pycache__",
    "*.egg-info",
    "build",
    "results",
)


@pytest.fixture(scope="session")
def environment():
    """For Compose: a local base, the classic builder, and an image name of this test run's own."""
    script = ROOT / "tests" / "containers" / "prepare-offline.sh"
    base = call(script, WHEELS, env=os.environ | {"PYTHON": sys.executable}, timeout=1_800).stdout
    image = unique_name()
    yield {
        "CLUSTERNASH_BASE_IMAGE": base.strip(),
        "CLUSTERNASH_IMAGE": image,
        "CLUSTERNASH_OPTIONS": "",
        "COMPOSE_HTTP_TIMEOUT": "300",
        "DOCKER_BUILDKIT": "0",
    }
    # Its layers stay, as the builder's cache for the next test run.
    call("docker", "rmi", "--no-prune", image, check=False)


@pytest.fixture(scope="session")
def offline_clone(tmp_path_factory, environment):
    """One copy of the checkout for all, so that each build is of the same source."""
    folder = tmp_path_factory.mktemp("clone") / "clusternash"
    shutil.copytree(ROOT, folder, ignore=shutil.ignore_patterns(*NOT_IN_A_CLONE, "wheels"))
    shutil.copytree(WHEELS, folder / "wheels")
    return folder


@pytest.fixture(scope="session")
def image(offline_clone, environment):
    base, name = environment["CLUSTERNASH_BASE_IMAGE"], environment["CLUSTERNASH_IMAGE"]
    options = ["--network", "none", "--build-arg", f"BASE_IMAGE={base}", "--tag", name]
    call("docker", "build", *options, offline_clone, env=os.environ | environment, timeout=1_800)
    return name


@pytest.fixture
def stack_in(environment):
    stacks = []

    def make(folder, command=None, options=""):
        command = command or compose_commands()[0]
        stacks.append(Stack(folder, command, environment | {"CLUSTERNASH_OPTIONS": options}))
        return stacks[-1]

    yield make
    for stack in stacks:
        stack.remove()


def paper_equilibrium(nominal):
    """Projected descent on the potential of the paper's game, with none of the library's code."""
    price, weights = np.array([4, 5, 7, 9, 6, 8]), np.array([1, 2, 4, 6, 8, 10])
    cluster = np.repeat(range(3), [3, 4, 5])
    shares = 0.002 * (1 + (cluster[:, None] == cluster))

    def project(offset):
        def excess(multiplier):
            return weights @ (offset / (1 + multiplier * weights)) ** 2 - 15**2

        multiplier = brentq(excess, 0, 1e3, xtol=1e-15) if excess(0) > 0 else 0
        return offset / (1 + multiplier * weights)

    x = nominal
    for _ in range(100):
        gradient = 2 * (x - nominal) + price + shares @ x
        x = nominal + np.array([project(row) for row in x - 0.4 * gradient - nominal])
    return x


@pytest.fixture(scope="session")
def error_of():
    """The relative error of a result for the bundled game `paper`, or for its case."""
    starts = {"paper": "paper", "paper-12": case("paper-12")}
    starts = {name: clusternash.load(own).game.middle() for name, own in starts.items()}
    np.testing.assert_allclose(
        paper_equilibrium(starts["paper-12"]), known("paper-12")["equilibrium"], atol=1e-9, rtol=0
    )

    def error(result, name="paper"):
        equilibrium = paper_equilibrium(starts[name])
        distances = [np.linalg.norm(x - equilibrium) for x in (result["x"], starts[name])]
        return distances[0] / distances[1]

    return error
