"""What users hold and what they have on disk stays theirs."""

from dataclasses import dataclass

import numpy as np
import pytest

import clusternash as cn
from clusternash.agents.algorithm import ExtrapolatedMirror
from clusternash.deployment.setup.instructions import claim_result_folder


def test_a_result_never_replaces_the_scenario_that_it_came_from(tmp_path):
    path = tmp_path / "scenario.toml"
    path.write_text(
        text := """format = 1
[game]  # mine
clusters = [2]
dimension = 1
cost = { kind = "formula", formula = "x * x + x * S" }
set = { kind = "box", lower = 1, upper = 2 }
"""
    )
    with pytest.raises(cn.InputError, match="your own"):
        cn.run(path, out=tmp_path, overwrite=True)
    assert claim_result_folder(tmp_path, overwrite=False, numbered=True) == tmp_path / "2"
    assert path.read_text() == text


def test_a_run_that_takes_no_checkpoint_removes_the_one_that_it_overwrites(tmp_path):
    (tmp_path / "checkpoint.bin").write_bytes(b"of an earlier run")
    cn.run("cournot", processes=2, rounds=3, out=tmp_path, overwrite=True)
    assert not (tmp_path / "checkpoint.bin").exists()


def test_the_result_of_ones_own_method_can_be_changed_saved_and_loaded(tmp_path):
    @dataclass
    class Own(ExtrapolatedMirror):
        unused: int = 0

    result = cn.run("cournot", settings={"algorithm.method": Own()}, out=tmp_path)
    np.testing.assert_array_equal(cn.Result.load(tmp_path).x, result.x)
    assert result.x.flags.writeable


def test_a_table_whose_name_starts_with_a_tilde_is_named():
    with pytest.raises(cn.InputError, match=r"~\$meters\.xlsx"):
        cn.load("paper", {"game.data.nominal": {"load": "~$meters.xlsx"}})
