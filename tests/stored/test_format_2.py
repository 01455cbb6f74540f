"""Checkpoints and bundles of format 2 keep opening. They are of `format-2/game.toml`."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import clusternash as cn

STORED = Path(__file__).parent / "format-2"
# Agent 1 rests on its kink. The others give up p / 2 and p / 2 + 4 / 7 of their wishes: 3 in all.
PRICE = 17 / 7
EQUILIBRIUM = [[5 - PRICE / 2], [1], [4 - PRICE / 2 - 4 / 7]]


def test_a_result_opens_and_its_checkpoint_resumes(tmp_path, no_pictures):
    stored = shutil.copytree(STORED, tmp_path / "stored")
    before = cn.Result.load(stored / "result")
    assert (before.status, before.rounds, len(before.history["error_bound"])) == (
        "round-limit",
        30,
        31,
    )
    resumed = cn.run(stored / "game.toml", engine="array", out=stored / "result", resume=True)
    assert resumed.converged
    np.testing.assert_array_equal(resumed.history["seconds"][:30], before.history["seconds"][:30])
    np.testing.assert_allclose(resumed.x, EQUILIBRIUM, rtol=1e-6)
    assert resumed.limit_prices == [[pytest.approx(PRICE, rel=1e-4)]]
