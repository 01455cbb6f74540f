"""Entry points, endings, saved results and resuming."""

import asyncio
import json
import os
import signal
import subprocess
import time
from contextlib import asynccontextmanager

import numpy as np
import pytest
from support import COMMAND, case, cli, invoke, known, slow
from watching import TappedTransport, household_game

import clusternash as cn
from clusternash.runs.binary_files import fetch
from clusternash.runs.history import Cadence
from clusternash.transport.memory import MemoryTransport


@pytest.mark.parametrize("transport", [MemoryTransport, lambda: TappedTransport(seed=0)])
async def test_transports_meet_the_contract(transport):
    await cn.check_transport(transport)


class Faulty(TappedTransport):
    def __init__(self, change):
        super().__init__()
        self._change = change

    def _send(self, round, messages):
        super()._send(*self._change(round, messages))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (
            lambda round, sent: (round, {route: own.astype("f4") for route, own in sent.items()}),
            "breaks",
        ),
        (
            lambda round, sent: (round, sent if round < 10 else {}),
            "hangs in the clause: keeps later",
        ),
    ],
)
async def test_the_contract_catches_faulty_transports(change, words):
    with pytest.raises(AssertionError, match=words):
        await cn.check_transport(lambda: Faulty(change), seconds=1)


def test_a_transport_that_loses_messages_does_not_hang_the_run():
    deaf = Faulty(
        lambda round, sent: (round, {r: own for r, own in sent.items() if round < 9 or r[1] != 4})
    )
    result = cn.run("paper", transport=deaf, settings={"run.patience": 0.3})
    assert (result.status, result.missing) == ("incomplete", [4])


def test_an_agent_that_raises_fails_the_run_and_is_named():
    armed = []

    def fragile(x, total):
        if armed:
            raise ZeroDivisionError("no more")
        return (x**2).sum(axis=1)

    class Arming(MemoryTransport):
        @asynccontextmanager
        async def connect(self, addresses):
            armed.append(True)
            async with super().connect(addresses) as channels:
                yield channels

    sound = cn.Formula("x**2")
    game = cn.Game([2, 2], 1, [sound, sound, cn.Function(fragile), sound], cn.Box(1, 2))
    with pytest.raises(cn.RunError, match="agent 2 failed in round 0: ZeroDivisionError: no more"):
        cn.run(game, transport=Arming())


@pytest.mark.parametrize(
    "options", [["--engine=agents"], ["--engine=array"], ["--transport=zmq", "--processes=1"]]
)
def test_overflow_ends_as_diverged_with_advice(options):
    done = invoke("run", case("stiff-12"), "--set=algorithm.step_size=1e308", "--json", *options)
    printed = json.loads(done.stdout, parse_constant=pytest.fail)
    assert (done.returncode, printed["status"]) == (3, "diverged")
    assert "step_size" in printed["message"]
    assert "Warning" not in done.stderr


@pytest.mark.parametrize("name", ["paper", case("stiff-12")])
def test_five_rounds_give_round_limit_and_exit_3(name):
    done = invoke("run", name, "--rounds", 5, "--json")
    printed = json.loads(done.stdout)
    assert (done.returncode, printed["status"], printed["rounds"]) == (3, "round-limit", 5)
    assert printed["relative_error"] > 0.1 < printed["nash_gap"]


def test_json_has_full_precision_and_a_pipe_gets_no_progress():
    done = cli("run", case("paper-12"), "--rounds=10", "--tolerance=0", "--json")
    assert (done.returncode, done.stderr) == (0, "")
    np.testing.assert_allclose(
        json.loads(done.stdout)["x"], known("paper-12")["x_after_rounds"]["10"], rtol=0, atol=1e-12
    )


def test_json_leaves_out_the_strategies_of_a_large_game():
    result = cn.run(
        "paper", rounds=1, settings={"game.clusters": [10_001], "game.cost.slope": 1e-6}
    )
    assert result.to_json()["x"] is None
    assert result.x.shape == (10_001, 6)


def test_list_init_and_check(tmp_path):
    assert "paper" in invoke("list").stdout
    assert invoke("init", cwd=tmp_path).returncode == 0
    assert invoke("init", cwd=tmp_path).returncode == 2
    assert invoke("run", "scenario.toml", cwd=tmp_path).stdout.startswith("converged")
    assert "2.0324 (exact)" in invoke("check", "paper").stdout
    found = json.loads(invoke("check", "paper", "--json").stdout)
    assert (found["window"], found["gamma"]) == (6, pytest.approx(1 / 3))


async def test_run_works_inside_a_running_loop_and_run_async_shares_it():
    blocking = cn.run("outages")
    ticks = asyncio.create_task(asyncio.sleep(0))
    np.testing.assert_allclose((await cn.run_async("outages", engine="array")).x, blocking.x)
    assert ticks.done()


async def test_cancelling_run_async_leaves_no_task():
    run = asyncio.create_task(cn.run_async("paper", rounds=10**8, tolerance=0))
    await asyncio.sleep(0.3)
    run.cancel()
    await asyncio.wait([run])
    assert asyncio.all_tasks() == {asyncio.current_task()}


def test_a_saved_result_opens_whole_and_its_scenario_repeats_the_run(tmp_path):
    result = cn.run("households", engine="array", out=tmp_path)
    loaded = cn.Result.load(tmp_path)
    assert loaded.to_json() == result.to_json()
    np.testing.assert_equal(loaded.history, result.history)
    np.testing.assert_array_equal(result.history["round"], np.arange(result.rounds + 1))
    np.testing.assert_array_equal(cn.run(tmp_path / "scenario.toml", engine="array").x, result.x)
    assert json.loads((tmp_path / "result.json").read_text())["format"] == 1
    assert (tmp_path / "convergence.png").read_bytes().startswith(b"\x89PNG")
    assert not list(tmp_path.glob(".*"))


def test_a_game_of_objects_is_saved_as_a_file_that_runs(tmp_path, no_pictures):
    result = cn.run(
        cn.Scenario(household_game([2, 3])[0], algorithm={"start": household_game([2, 3])[1]})
    )
    result.save(tmp_path)
    np.testing.assert_array_equal(cn.run(tmp_path / "scenario.toml").x, result.x)


def test_out_overwrites_nothing_unasked(tmp_path, no_pictures):
    (tmp_path / "scenario.toml").write_text("mine")
    for options in ({}, {"resume": True}):
        with pytest.raises(cn.InputError, match="--overwrite"):
            cn.run("cournot", out=tmp_path, **options)
    assert (tmp_path / "scenario.toml").read_text() == "mine"
    assert cn.run("cournot", out=tmp_path, overwrite=True).converged
    with pytest.raises(cn.InputError, match="cannot write"):
        cn.run("cournot", out=tmp_path / "scenario.toml" / "below")


def checkpoint_round(folder):
    path = folder / "checkpoint.bin"
    return fetch(path, "checkpoint", "")["round"] if path.exists() else 0


@pytest.mark.parametrize(
    ("number", "engine"),
    [slow(signal.SIGINT, "agents"), (signal.SIGINT, "array"), slow(signal.SIGKILL, "agents")],
)
def test_a_stopped_run_resumes_to_the_same_iterates(tmp_path, number, engine, no_pictures):
    # Theorem 2's steps keep the agents moving, so that any slip in the state would show.
    options = [
        "lossy",
        "--set=algorithm.steps=theorem",
        "--tolerance=0",
        "--engine",
        engine,
        "--json",
    ]
    paced = ["--set=run.checkpoint_seconds=0.05", "--set=run.pause=0.002", "--out", tmp_path]
    with subprocess.Popen(
        [*COMMAND, "run", *options, *paced], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        deadline = time.monotonic() + 60
        while checkpoint_round(tmp_path) < 5 and time.monotonic() < deadline:
            time.sleep(0.02)
        os.kill(process.pid, number)
        printed, complaints = process.communicate(timeout=60)
    stopped = checkpoint_round(tmp_path)
    assert stopped >= 5
    if number == signal.SIGINT:
        assert (process.returncode, b"Traceback" in complaints) == (130, False)
        assert (json.loads(printed)["status"], cn.Result.load(tmp_path).rounds) == (
            "interrupted",
            stopped,
        )
    settings, rounds = {"algorithm.steps": "theorem"}, stopped + 100
    tapped = TappedTransport()
    resumed, whole = (
        cn.run("lossy", engine=engine, rounds=rounds, tolerance=0, settings=settings, **more)
        for more in (
            {"out": tmp_path, "resume": True, "transport": tapped},
            {},
        )
    )
    np.testing.assert_array_equal(resumed.x, whole.x)
    for column in whole.history.keys() - {"seconds"}:
        np.testing.assert_allclose(resumed.history[column], whole.history[column], rtol=1e-12)
    assert all(round >= stopped for round, _, _ in tapped.messages)


@pytest.mark.parametrize(
    "settings",
    [{"faults.packet_loss": 0.2, "faults.delay": 3}, {"algorithm.method": "coordinator-tracking"}],
)
def test_push_sum_and_coordinators_resume_too(tmp_path, settings, no_pictures):
    options = {"tolerance": 0, "settings": settings, "engine": "array"}
    cn.run(case("directed-12"), rounds=17, out=tmp_path, **options)
    resumed = cn.run(case("directed-12"), rounds=40, out=tmp_path, resume=True, **options)
    np.testing.assert_array_equal(resumed.x, cn.run(case("directed-12"), rounds=40, **options).x)


def test_a_foreign_or_damaged_checkpoint_is_named_and_not_used(tmp_path, no_pictures):
    cn.run("paper", rounds=10, out=tmp_path)
    path, earlier = tmp_path / "checkpoint.bin", (tmp_path / "result.json").read_bytes()
    with pytest.raises(cn.InputError, match=r"checkpoint\.bin.*another scenario"):
        cn.run("paper", out=tmp_path, resume=True, settings={"seed": 1})
    with pytest.raises(cn.InputError, match="--engine agents"):
        cn.run("paper", out=tmp_path, resume=True, engine="array")
    whole = path.read_bytes()
    for damaged in (b"", whole[:-9], whole[:500] + bytes([whole[500] ^ 1]) + whole[501:]):
        path.write_bytes(damaged)
        with pytest.raises(cn.InputError, match=r"checkpoint\.bin.*damaged"):
            cn.run("paper", out=tmp_path, resume=True)
    assert (tmp_path / "result.json").read_bytes() == earlier


def test_the_history_of_a_long_run_stays_short():
    cadence, rounds = Cadence.of(10**9, agents=12, every=None), [0]
    while (later := cadence.after(rounds[-1])) is not None:
        rounds.append(later)
    assert rounds[:10_001] == list(range(10_001))
    assert (rounds[-1], len(rounds) < 30_000) == (10**9, True)
    assert all(cadence.first_from(round) == round for round in rounds)
