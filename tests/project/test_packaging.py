"""The package as users install it, run from outside the checkout."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import tomllib

import pytest
from support import ROOT


def call(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=240, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def checkout(tmp_path):
    """A repository with the files that the package is built from."""
    folder = tmp_path / "checkout"
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    for name in settings["tool"]["setuptools"]["package-dir"].values():
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_and_takes_one_name(source, checkout, tmp_path):
    pip, site = [sys.executable, "-m", "pip", "--quiet"], tmp_path / "site"
    offline = ["--no-deps", "--no-build-isolation", "--no-index"]
    if source == "wheel":
        call(*pip, "wheel", *offline, "--wheel-dir", tmp_path, checkout)
        (package,) = tmp_path.glob("*.whl")
    elif shutil.which("git"):
        identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        for arguments in (["init"], ["add", "."], [*identity, "commit", "-m", "All"]):
            call("git", *arguments, cwd=checkout)
        package = f"git+{checkout.as_uri()}"
    else:
        pytest.skip("git is not installed")
    call(*pip, "install", *offline, "--target", site, package)
    assert {path.name.partition("-")[0] for path in site.iterdir()} == {"clusternash", "bin"}
    for path in checkout.rglob("*"):
        relative = path.relative_to(checkout)
        if path.is_file() and relative.parts[0] in ("scenarios", "reports", "studies"):
            assert (site / "clusternash" / relative).exists()
    # Without the site module the editable install is out of sight, but its dependencies are not.
    paths = os.pathsep.join(
        [str(site), sysconfig.get_path("purelib"), sysconfig.get_path("platlib")]
    )
    command = [sys.executable, "-S", site / "bin" / "clusternash", "run", "--json"]
    arguments = (
        ["paper", "--engine=array", "--out=here"]
        if source == "wheel"
        else ["outages", "--transport=zmq"]
    )
    printed = call(*command, *arguments, cwd=tmp_path, env=os.environ | {"PYTHONPATH": paths})
    assert json.loads(printed)["status"] == "converged"
