"""`compare`, `sweep` and DataFrames, as in a notebook: the async tests have a running loop."""

import errno
import json
import os

import numpy as np
import pandas as pd
import pytest
from support import case, invoke, known

import clusternash as cn
from clusternash.scenarios.scenario import parse_value
from clusternash.studies.sweep.grid import axes_of

STEPS = {"algorithm.step_size": 0.1, "run.rounds": 2000}


def small_game(**labels):
    cost = cn.Formula("(x - wish)**2 + 0.1 * x * S", wish=[[1, 2], [2, 1], [3, 3]])
    return cn.Game([1, 2], 2, cost, cn.Box(0, 2), **labels)


async def test_compare_gives_what_the_command_prints(tmp_path, no_pictures):
    found = cn.compare(case("paper-12"), only="theorem", rounds=10, out=tmp_path)
    printed = invoke("compare", case("paper-12"), "--only=theorem", "--rounds=10")
    assert (printed.stdout, printed.returncode) == (f"{found}\n", 3)
    assert found.to_json() == json.loads((tmp_path / "comparison.json").read_text())
    assert found.status == "no-equilibrium" and found.status in found._repr_html_()
    assert found.to_frame().index.tolist() == [("theorem", own) for own in (1e-3, 1e-6, 1e-9)]
    assert found.to_frame()["rounds"].dtype == float
    facts, start = known("paper-12"), cn.load(case("paper-12")).given_start()
    ends = (facts["x_after_rounds"]["10"], start)
    error = np.divide(*(np.linalg.norm(np.subtract(own, facts["equilibrium"])) for own in ends))
    assert found.curves_frame().loc[("theorem", 10), "relative_error"] == pytest.approx(error)
    with pytest.raises(cn.InputError, match="--overwrite"):
        found.save(tmp_path)


async def test_a_sweep_of_objects_gives_the_single_runs_even_on_a_full_disk(tmp_path, monkeypatch):
    synced = []

    def fill_up(descriptor):
        synced.append(descriptor)
        if len(synced) > 1:  # the journal's first line fits
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", fill_up)
    vary = {"faults.packet_loss": np.array([0.1, 0.4]), "game.set.upper": [2]}
    with pytest.raises(OSError, match=r"table\.csv") as raised:
        cn.sweep(small_game(), vary, seeds=2, jobs=1, settings=STEPS, out=tmp_path)
    found = raised.value.result
    assert found.status == "complete" and "journal.jsonl: No space left" in str(found)
    lossy = STEPS | {"faults.packet_loss": 0.4}
    rounds = [cn.run(small_game(), settings=lossy | {"seed": seed}).rounds for seed in (0, 1)]
    assert found.cells_frame().loc[(0.4, 2), "rounds"].to_dict() == dict(enumerate(rounds))
    assert found.to_frame().loc[(0.4, 2), "rounds_median"] == np.median(rounds)
    assert found.to_json()["vary"] == {
        "faults.packet_loss": ["0.1", "0.4"],
        "game.set.upper": ["2"],
    }


def test_varied_values_reach_the_scenario_as_given():
    values = [
        1,
        1.5,
        np.inf,
        True,
        "ring",
        "1",
        "true",
        'a "b"\n',
        "",
        [[3], [4.0]],
        {"a b": [0, 1]},
    ]
    typed = axes_of({"key": values})["key"]
    assert repr([*map(parse_value, typed)]) == repr(values)
    assert typed[4] == "ring"


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"vary": ["faults.delay=0,1"]}, "give a dict"),
        ({"vary": {"network.topology": "ring"}}, "a list of one value or more"),
        ({"vary": {"faults.delay": []}}, "a list of one value or more"),
        ({"vary": {"faults.delay": [None]}}, "holds None"),
        ({"vary": {"faults.delay": [1, 1]}}, "stands twice"),
        ({"seeds": 0}, "at least 1"),
        ({"jobs": 1.5}, "whole number"),
        ({"engine": "arrays"}, "did you mean 'array'"),
    ],
)
def test_bad_arguments_of_a_sweep_are_named(arguments, complaint):
    with pytest.raises(cn.InputError, match=complaint):
        cn.sweep("cournot", **arguments)


def test_a_python_cost_is_refused_by_a_sweep():
    game = cn.Game([2], 1, cn.Function(lambda x, total: (x * total).sum(axis=1)), cn.Box(0, 1))
    with pytest.raises(cn.InputError, match="the cost is a Python object"):
        cn.sweep(game)


def test_a_result_as_frames():
    game = small_game(names=["ann", "bo", "cy"], cluster_names=["north", "south"])
    result = cn.run(game, settings=STEPS, engine="array")
    strategies = result.strategies_frame()
    assert strategies.index.tolist() == [("north", "ann"), ("south", "bo"), ("south", "cy")]
    assert strategies.loc[("south", "cy"), 1] == result.x[2, 1]
    assert not np.shares_memory(strategies.to_numpy(), result.x)
    history = result.history_frame()
    assert history.loc[result.rounds, "relative_error"] == result.relative_error
    assert ["round", *history] == [*result.history]
    unnamed = cn.solve(small_game())
    assert unnamed.strategies_frame().index.tolist() == [(0, 0), (1, 1), (1, 2)]
    assert isinstance(unnamed.history_frame(), pd.DataFrame) and unnamed.history_frame().empty
