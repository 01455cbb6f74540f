"""A result outlives whatever goes wrong in writing or drawing it, and the error names the path."""

import errno
import json
import os

import matplotlib
import pytest
from support import invoke

import clusternash as cn
from clusternash.reports.figures import convergence

SHORT = ["cournot", "--engine=array", "--set=algorithm.step_size=0.1", "--rounds=5"]
COMMANDS = {
    "run": (["run", *SHORT], "result.json", "convergence.png"),
    "solve": (["solve", "cournot"], "result.json", "convergence.png"),
    "compare": (["compare", *SHORT, "--only=as-given"], "comparison.json", "comparison.png"),
}


@pytest.fixture
def full_disk(monkeypatch):
    def refuse(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", refuse)


@pytest.fixture
def broken_figures(monkeypatch):
    def refuse(*_, **__):
        raise RuntimeError("no fonts")

    monkeypatch.setattr(matplotlib.figure.Figure, "__init__", refuse)


@pytest.mark.parametrize("command", COMMANDS)
def test_a_full_disk_is_named_after_the_result_is_printed(command, tmp_path, full_disk):
    done = invoke(*COMMANDS[command][0], "--json", "--out", tmp_path)
    assert (done.returncode, "status" in json.loads(done.stdout)) == (1, True)
    assert f"error: {tmp_path}{os.sep}" in done.stderr
    assert done.stderr.endswith(": No space left on device\n")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("command", COMMANDS)
def test_numbers_are_printed_and_saved_though_drawing_fails(command, tmp_path, broken_figures):
    arguments, numbers, picture = COMMANDS[command]
    (tmp_path / picture).write_text("of an earlier run")
    done = invoke(*arguments, "--json", "--out", tmp_path, "--overwrite")
    assert done.returncode == 1
    assert json.loads((tmp_path / numbers).read_text()).items() >= json.loads(done.stdout).items()
    assert f"{tmp_path / picture}: was not written" in done.stderr and "no fonts" in done.stderr
    assert not (tmp_path / picture).exists()


def test_a_python_caller_finds_the_result_on_the_error(tmp_path, full_disk):
    with pytest.raises(OSError, match=r"No space left on device.*scenario\.toml") as raised:
        cn.run("cournot", engine="array", out=tmp_path)
    assert raised.value.result.converged
    (note,) = [own for own in raised.value.result.notes if "checkpoint" in own]
    assert str(tmp_path / "checkpoint.bin") in note


def test_a_python_caller_is_only_warned_of_a_missing_picture(tmp_path, broken_figures):
    with pytest.warns(RuntimeWarning, match=r"convergence\.png.*no fonts"):
        result = cn.run("cournot", engine="array", out=tmp_path)
    assert cn.Result.load(tmp_path).to_json() == result.to_json()


def test_the_users_matplotlib_settings_neither_leak_in_nor_change(tmp_path):
    result = cn.run("cournot", engine="array")
    plain = convergence.figure_bytes(convergence.convergence_figure(result), "png")
    own = {"text.usetex": True, "figure.facecolor": "red", "savefig.bbox": "tight", "font.size": 30}
    with matplotlib.rc_context(own):
        result.save(tmp_path)
        assert "<img" in result._repr_html_()
        assert {key: matplotlib.rcParams[key] for key in own} == own
    assert (tmp_path / "convergence.png").read_bytes() == plain
