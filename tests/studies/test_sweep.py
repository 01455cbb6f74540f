import asyncio
import json
import sys
import threading

import numpy as np
import pytest
from click.testing import CliRunner

import clusternash
from clusternash.cli.main import command
from clusternash.studies.sweep import tables
from clusternash.studies.sweep.grid import Cell, Grid, parse_axes
from clusternash.studies.sweep.journal import Journal
from clusternash.studies.sweep.run import Sweep, SweepOptions, sweep

STEPS = {"algorithm.steps": "constant", "algorithm.step_size": 0.3}


def invoke(*arguments):
    return CliRunner().invoke(command, [*map(str, arguments)], catch_exceptions=False)


def run_sweep(vary, settings=STEPS, seeds=1, **options):
    grid = Grid(clusternash.load("paper", settings), parse_axes(vary), seeds, "array")
    return asyncio.run(sweep(grid, SweepOptions(**options), threading.Event(), lambda *_: None))


def test_the_table_holds_the_quartiles_of_single_runs_and_a_bad_cell_loses_none(
    tmp_path, read_csv, no_pictures
):
    done = invoke(
        *("sweep", "paper", "--seeds", 4, "--set", "seed=7", "--out", tmp_path),
        *(f"--set={key}={value}" for key, value in STEPS.items()),
        *("--vary", "faults.link_drop=0.4,2", "--vary", "game.clusters=[3,4,5],[6,6]"),
    )
    assert done.exit_code == 2 and "faults.link_drop: is 2" in done.stdout
    rows = read_csv(tmp_path / "table.csv")
    assert [row["reached"] for row in rows] == ["4", "4", "0", "0"]
    for row in rows[:2]:
        point = {"faults.link_drop": 0.4, "game.clusters": json.loads(row["game.clusters"])}
        rounds = [
            clusternash.run("paper", engine="array", settings=STEPS | point | {"seed": seed}).rounds
            for seed in range(7, 11)
        ]
        assert len(set(rounds)) > 1
        found = [float(row[f"rounds_{own}"]) for own in ("min", "q1", "median", "q3", "max")]
        assert found == pytest.approx(np.percentile(rounds, [0, 25, 50, 75, 100]))
    assert len(read_csv(tmp_path / "cells.csv")) == 16
    with pytest.raises(clusternash.InputError, match="--resume"):
        invoke("sweep", "paper", "--out", tmp_path)


def test_runs_that_did_not_converge_cannot_flatter_the_median():
    def result(status, rounds):
        measures = dict.fromkeys(("rounds", "bytes_sent", "seconds", "nash_gap"), rounds)
        return Cell({}, 0, ""), {"status": status, "relative_error": 1.0, **measures}

    results = [result("diverged", 1), result("converged", 50), result("converged", 70)]
    (row,) = tables.rows(Sweep(None, results, 0, False, ""))
    assert row.spreads["rounds"] == {"min": 50, "q1": 60, "median": 70, "q3": None, "max": None}


def test_a_cell_that_runs_out_of_time_fails_alone_and_is_not_kept_as_done(tmp_path):
    settings = STEPS | {"run.tolerance": 0}
    found = run_sweep(["run.rounds=1000000000,1"], settings, jobs=1, timeout=2, out=tmp_path)
    (_, slow), (quick, _) = found.results
    assert "--timeout" in slow["message"] and found.exit_status == 1
    assert list(Journal(tmp_path, [quick.key], resume=True).earlier) == [quick.key]


def test_resuming_runs_only_the_new_cells_and_refuses_another_sweep(tmp_path):
    options = {"out": tmp_path, "resume": True, "jobs": 1}
    first = run_sweep(["game.cost.slope=0.002"], **options)
    wider = run_sweep(["game.cost.slope=0.002,0.003"], seeds=2, **options)
    assert (first.reused, wider.reused) == (0, 1)
    assert wider.results[0] == first.results[0]
    with pytest.raises(clusternash.InputError, match="another scenario"):
        run_sweep(["game.cost.slope=0.002"], STEPS | {"run.tolerance": 1e-3}, **options)


@pytest.mark.parametrize(
    ("header", "complaint"),
    [('{"kind": "clusternash sweep", "format": 2}', "later clusternash"), ("", "not a sweep")],
)
def test_a_strange_journal_is_refused(tmp_path, header, complaint):
    (tmp_path / "journal.jsonl").write_text(header)
    with pytest.raises(clusternash.InputError, match=complaint):
        run_sweep([], out=tmp_path, resume=True)


def test_values_are_split_at_commas_outside_brackets_and_quotes():
    axes = parse_axes(['a = [1, 2], {uniform=[0,1]}, "x,y", min(x, S), -3'])
    assert axes == {"a": ["[1, 2]", "{uniform=[0,1]}", '"x,y"', "min(x, S)", "-3"]}


@pytest.mark.parametrize(
    ("vary", "options", "complaint"),
    [
        (["faults.link_drop"], {}, "KEY=V1,V2"),
        (["faults.link_drop=0,,1"], {}, "KEY=V1,V2"),
        (["faults.link_drop=0,0"], {}, "stands twice"),
        (["faults.delay=0", "faults.delay=1"], {}, "varied twice"),
        (["seed=1,2"], {}, "--seeds"),
        (["faults.link_dorp=0,0.1"], {}, "did you mean 'link_drop'"),
        (["faults.delay=0,1"], {"seeds": 10**12}, "limit of 20,000"),
        ([], {"dask": "tcp://127.0.0.1:port"}, "HOST:PORT"),
        ([], {"dask": "tls://127.0.0.1:0"}, "distributed.comm.tls"),
        ([], {"resume": True}, "--out"),
        ([], {"timeout": float("nan")}, "--timeout"),
        ([], {"dask": "inproc://never-reached", "jobs": 2}, "--jobs"),
    ],
)
def test_bad_input_names_the_remedy(vary, options, complaint):
    with pytest.raises(clusternash.InputError, match=complaint):
        run_sweep(vary, **options)


def test_a_missing_extra_is_named_with_its_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(clusternash.InputError, match=r"pip install 'clusternash\[dask\]'"):
        run_sweep([], dask="inproc://never-reached")
