"""What format 1 wrote keeps opening. Its deployments are run in `tests/deployment`."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import invoke

import clusternash as cn


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(Path(__file__).parent / "format-1", tmp_path / "stored")


def test_a_result_opens_whole_and_its_scenario_repeats_it(stored):
    result = cn.Result.load(stored / "result")
    assert (result.status, result.rounds, result.mixing) == ("finished", 20, "ledger")
    assert result.history["round"].tolist() == list(range(21))
    assert result.x.tolist() == json.loads((stored / "result/result.json").read_text())["x"]
    for scenario in (result.scenario, stored / "result/scenario.toml"):
        np.testing.assert_allclose(cn.run(scenario).x, result.x, rtol=1e-12)


def test_a_checkpoint_resumes_to_the_iterates_of_an_unbroken_run(stored, no_pictures):
    before = cn.Result.load(stored / "result")
    resumed = cn.run(stored / "game.toml", out=stored / "result", resume=True)
    unbroken = cn.run(before.scenario, rounds=resumed.rounds)
    assert resumed.converged
    np.testing.assert_array_equal(resumed.history["seconds"][:20], before.history["seconds"][:20])
    np.testing.assert_allclose(resumed.x, unbroken.x, rtol=1e-12)


def test_a_sweep_keeps_the_runs_of_its_journal(stored, no_pictures):
    journal = stored / "sweep/journal.jsonl"
    lines = journal.read_text()
    done = invoke(
        "sweep", "game.toml", "--vary=faults.delay=0,2", "--out=sweep", "--resume", cwd=stored
    )
    assert done.returncode == 0, done.stderr
    assert journal.read_text() == lines
