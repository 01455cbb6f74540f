"""What many tests share."""

import contextlib
import io
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from clusternash.cli.main import execute

ROOT = Path(__file__).parents[1]
CASES = Path(__file__).parent / "cases"
COMMAND = [sys.executable, "-m", "clusternash"]


def case(name):
    return CASES / f"{name}.toml"


def known(name):
    """The `equilibrium` of a case, and for some its `published` values or `x_after_rounds`."""
    return json.loads((CASES / f"{name}.json").read_text())


def error_against_known(result, name):
    """The paper's relative error, against the known equilibrium and not the run's own."""
    equilibrium = np.array(known(name)["equilibrium"])
    start = result.scenario.given_start()
    start = result.scenario.game.middle() if start is None else start
    return np.linalg.norm(result.x - equilibrium) / np.linalg.norm(start - equilibrium)


def reference(relative_path):
    """A file that may not be copied here, from the folder that CLUSTERNASH_REFERENCE names."""
    folder = os.environ.get("CLUSTERNASH_REFERENCE")
    if not folder or not (Path(folder) / relative_path).exists():
        pytest.skip(f"CLUSTERNASH_REFERENCE does not hold {relative_path}")
    return Path(folder) / relative_path


def cli(*arguments, cwd=None, timeout=120):
    """Run the real command."""
    return subprocess.run(
        [*COMMAND, *map(str, arguments)], cwd=cwd, capture_output=True, text=True, timeout=timeout
    )


def invoke(*arguments, cwd=None):
    """Run the command in this process, which saves a second; it answers as `cli` does."""
    words, output, errors = [*map(str, arguments)], io.StringIO(), io.StringIO()
    with (
        contextlib.chdir(cwd or "."),
        contextlib.redirect_stdout(output),
        contextlib.redirect_stderr(errors),
        pytest.raises(SystemExit) as end,
    ):
        execute(words)
    return subprocess.CompletedProcess(
        words, end.value.code or 0, output.getvalue(), errors.getvalue()
    )


def slow(*values):
    """One of a test's cases, left to `make test-slow`."""
    return pytest.param(*values, marks=pytest.mark.slow)
