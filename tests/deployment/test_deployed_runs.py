"""Deployments on loopback: healthy ones, and those whose parties stop, fail or come back."""

import asyncio
import itertools
import json
import re
import shutil
import socket

import numpy as np
import pytest
from click.testing import CliRunner
from deployments import EXACT, QUICK_STEPS, assert_iterates_of_the_paper, error_of, until

from clusternash.agents.block import Block
from clusternash.base.errors import InputError, RunError
from clusternash.cli.main import command
from clusternash.deployment.bundles import MONITOR
from clusternash.runs.binary_files import fetch

SLOW = {**QUICK_STEPS, "run.pause": 0.005, "run.timeout": 0.4}
IMPATIENT = {"run.pause": 0.005, "run.timeout": 0.4, "run.patience": 2}


def checkpoint(deployment, node):
    return deployment.path(node) / f"node-{node}.checkpoint"


def saved_round(path):
    return fetch(path, "node-checkpoint", "")["round"] if path.exists() else 0


async def assert_converges(deployment):
    outcome = await deployment.end_of(MONITOR)
    assert outcome.status == "converged"
    assert error_of(outcome.x) <= 1e-6
    return outcome


@pytest.mark.parametrize(("nodes", "engine"), [(1, "agents"), (3, "array"), (12, "agents")])
async def test_a_healthy_deployment_makes_the_iterates_of_the_paper(deployed, nodes, engine):
    deployment = deployed(EXACT, nodes=nodes, engine=engine)
    deployment.start()
    assert_iterates_of_the_paper((await deployment.end_of(MONITOR)).x)
    assert {(await deployment.end_of(node)).status for node in range(nodes)} == {"finished"}
    assert not list(deployment.folder.rglob("*.checkpoint"))


async def test_early_nodes_do_not_use_up_the_rounds(deployed):
    deployment = deployed(EXACT | {"run.rounds": 3, "run.timeout": 1, "run.patience": 6})
    deployment.start(0, 1)
    await deployment.line(0, "node-2 is silent")
    deployment.start(MONITOR)
    await deployment.line(MONITOR, "node-2 is silent")
    deployment.start(2)
    assert_iterates_of_the_paper((await deployment.end_of(MONITOR)).x, rounds=3)


async def test_nothing_is_lost_while_a_name_has_no_address(monkeypatch, deployed, free_port):
    def look_up(name, *rest, **options):
        if name not in known_names:
            raise socket.gaierror
        return real("127.0.0.1", *rest, **options)

    known_names, real = {"localhost"}, socket.getaddrinfo
    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    hosts = [f"{name}:{free_port()}" for name in ("localhost", "late.invalid", "localhost")]
    deployment = deployed(EXACT, nodes=2, hosts=hosts)
    deployment.start(0, MONITOR)
    await until(checkpoint(deployment, 0).exists)  # it has sent its first round
    known_names.add("late.invalid")
    deployment.start(1)
    deployment.parties[1].bind = "127.0.0.1"
    assert_iterates_of_the_paper((await deployment.end_of(MONITOR)).x)


async def test_a_monitor_that_comes_after_the_last_round_gets_the_result(deployed):
    deployment = deployed(EXACT | {"run.timeout": 1}, nodes=1)
    deployment.start(0)
    await until(lambda: saved_round(checkpoint(deployment, 0)) == 99)
    deployment.ports[0]._dialler._connect(MONITOR)  # loses what was queued for it
    deployment.start(MONITOR)
    assert_iterates_of_the_paper((await deployment.end_of(MONITOR)).x)


@pytest.mark.slow
async def test_the_commands_survive_a_kill(deployed, tmp_path):
    deployment = deployed(SLOW | {"run.pause": 0.04})
    deployment.spawn(MONITOR, "--out", tmp_path / "out")
    await deployment.line(MONITOR, "waits for the nodes")
    deployment.start(0, 2)
    victim = deployment.spawn(1)
    await until(lambda: saved_round(checkpoint(deployment, 1)))
    victim.kill()
    assert await deployment.exit_code(1) != 0
    lines_before = deployment.log(MONITOR).count("\n")
    pattern = rf"\A(?:.*\n){{{lines_before},}}.*error (\S+); silent: .*node-1"
    assert float((await deployment.line(MONITOR, pattern))[1]) > 1e-5
    deployment.spawn(1)

    assert [await deployment.exit_code(party) for party in (MONITOR, 1)] == [0, 0]
    assert "resumes from its checkpoint" in deployment.log(1)
    result = json.loads((tmp_path / "out" / "result.json").read_text())
    assert error_of(result["x"]) <= 1e-6


def cut_short(path):
    path.write_bytes(path.read_bytes()[:-9])


def replace_by_a_neighbours(path):
    shutil.copy(path.parents[1] / "node-0" / "node-0.checkpoint", path)


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [(cut_short, "is damaged"), (replace_by_a_neighbours, "is the checkpoint of another party")],
)
async def test_an_unfit_checkpoint_is_named_and_the_node_rejoins(deployed, spoil, complaint):
    deployment = deployed(SLOW)
    deployment.start()
    await until(checkpoint(deployment, 0).exists)
    await until((deployment.path(MONITOR) / "monitor.checkpoint").exists)  # rounds have begun
    assert (await deployment.stop(1)).status == "interrupted"
    left_at = saved_round(path := checkpoint(deployment, 1))
    await until(lambda: saved_round(checkpoint(deployment, 0)) > left_at + 12)
    spoil(path)
    assert not deployment.tasks[MONITOR].done()
    deployment.start(1)
    await assert_converges(deployment)
    assert re.search(rf"{re.escape(str(path))}: .*{complaint}", deployment.log(1))
    assert "rejoins at round" in deployment.log(1)
    assert "resumes" not in deployment.log(1)


async def test_checkpoints_of_another_run_are_named_and_not_used(deployed):
    other, deployment = deployed({"run.pause": 0.005}, nodes=1), deployed(EXACT, nodes=1)
    other.start()
    await until(lambda: (other.path(MONITOR) / "monitor.checkpoint").exists())
    for party in (0, MONITOR):
        await other.stop(party)
        shutil.copy(next(other.path(party).glob("*.checkpoint")), deployment.path(party))
    deployment.start()
    assert_iterates_of_the_paper((await deployment.end_of(MONITOR)).x)
    for party in (0, MONITOR):
        assert ".checkpoint: is the checkpoint of another run" in deployment.log(party)


async def test_a_restarted_monitor_keeps_its_history_and_changes_no_iterate(deployed):
    deployment = deployed(EXACT | {"run.pause": 0.02, "run.timeout": 1}, nodes=1)
    deployment.start()
    await deployment.line(MONITOR, r"round [1-9]")
    assert (await deployment.stop(MONITOR)).status == "interrupted"
    deployment.start(MONITOR)
    outcome = await deployment.end_of(MONITOR)
    assert_iterates_of_the_paper(outcome.x)
    assert outcome.history["round"][0] == 0
    assert (np.diff(outcome.history["round"]) > 0).all()


async def test_under_push_sum_a_restarted_node_refuses_to_rejoin(deployed):
    deployment = deployed(name="directed-12")
    deployment.start(0)
    await deployment.stop(0)
    deployment.start(0)
    with pytest.raises(InputError, match="under push-sum it cannot rejoin"):
        await deployment.end_of(0)


async def test_a_node_that_never_returns_is_named(deployed):
    deployment = deployed(IMPATIENT)
    deployment.start()
    await deployment.line(MONITOR, r"round [1-9]")
    await deployment.stop(1)
    outcome = await deployment.end_of(MONITOR)
    assert (outcome.status, outcome.missing) == ("incomplete", [4, 5, 6, 7])
    assert "node-1" in outcome.message
    assert [(await deployment.end_of(node)).status for node in (0, 2)] == ["incomplete"] * 2


async def test_a_node_left_alone_ends_and_says_whom_it_missed(deployed):
    deployment = deployed(IMPATIENT | {"run.patience": 0.2})
    deployment.spawn(0)
    assert await deployment.exit_code(0) == 3
    assert "heard nothing for 0.6 s from node-1, node-2" in deployment.log(0)
    assert re.search(r"Z WARNING node-0: node-1 is silent: nothing answers at", deployment.log(0))


async def test_nodes_that_no_monitor_judges_end_without_success(deployed):
    deployment = deployed(IMPATIENT | {"run.patience": 0.2, "run.rounds": 3}, nodes=1)
    deployment.start(0)
    ending = await deployment.end_of(0)
    assert ending.status == "incomplete"
    assert "monitor never took the result" in ending.cause


@pytest.mark.parametrize("name", ["directed-12", "oligopoly-5"])
async def test_one_way_links_and_formula_costs_can_be_deployed(deployed, name):
    deployment = deployed(name=name, nodes=2, engine="array")
    deployment.start()
    outcome = await deployment.end_of(MONITOR)
    assert outcome.status == "converged"
    assert error_of(outcome.x, name) <= 1e-6


async def test_reports_that_are_far_apart_are_no_standstill(deployed):
    sparse = {"run.record_every": 100, "run.pause": 0.04, "run.patience": 1}
    deployment = deployed(EXACT | sparse, nodes=1)
    deployment.start()
    assert (await deployment.end_of(MONITOR)).status == "finished"


async def test_a_node_that_lives_but_stands_still_is_named(deployed, monkeypatch):
    async def forever(*_):
        await asyncio.Event().wait()

    monkeypatch.setattr("clusternash.runs.hosting.run_agent", forever)
    deployment = deployed({"run.patience": 0.3, "run.timeout": 60}, nodes=1)
    deployment.start()
    outcome = await deployment.end_of(MONITOR)
    assert outcome.status == "incomplete"
    assert "furthest back: node-0" in outcome.message


async def test_an_agent_that_raises_ends_every_party(deployed, monkeypatch):
    def update(block, round, *rest):
        if (block.first, round) == (5, 7):
            raise ZeroDivisionError("no price")
        return sound_update(block, round, *rest)

    sound_update = Block.update
    monkeypatch.setattr(Block, "update", update)
    deployment = deployed(EXACT)
    deployment.start()
    with pytest.raises(RunError, match="agent 5 failed in round 7: ZeroDivisionError: no price"):
        await deployment.end_of(MONITOR)
    assert {(await deployment.end_of(node)).status for node in range(3)} == {"failed"}


async def test_divergence_ends_every_party(deployed):
    deployment = deployed(QUICK_STEPS | {"algorithm.step_size": 1e308, "run.timeout": 60})
    deployment.start()
    assert {(await deployment.end_of(own)).status for own in deployment.bundles} == {"diverged"}


@pytest.mark.slow
async def test_a_node_gets_its_own_rows_and_prices(deployed):
    limit = {"game.limits": [{"name": "cap", "upper": 380.0}], "run.stopping": "agents"}
    deployment = deployed(
        limit | {"algorithm.steps": "auto"}, name="stiff-12", nodes=2, engine="array"
    )
    deployment.start()
    outcome = await deployment.end_of(MONITOR)
    await deployment.end_of(1)
    own = deployment.results[1]
    assert (own.confirmed, own.names) == (True, [*map(str, range(6, 12))])
    np.testing.assert_array_equal(own.x, outcome.x[6:])
    np.testing.assert_allclose(own.aggregate, outcome.x.sum(axis=0), rtol=1e-5)
    assert max(outcome.limit_prices[0]) > 0
    np.testing.assert_allclose(own.limit_prices, outcome.limit_prices, rtol=1e-5)
    price = outcome.scenario.game.cost.price(outcome.x.sum(axis=0))
    assert own.bill == pytest.approx((price[6:] * own.x).sum(), rel=1e-5)


async def test_the_node_command_writes_and_prints_what_is_unconfirmed(deployed, tmp_path):
    deployment = deployed(IMPATIENT | {"run.patience": 0.2})
    arguments = ["node", str(deployment.path(0)), "--json", "--out", str(tmp_path / "out")]
    done = await asyncio.to_thread(CliRunner().invoke, command, arguments)
    printed = json.loads(done.stdout)
    assert (done.exit_code, printed["confirmed"], np.shape(printed["x"])) == (3, False, (4, 6))
    assert {own.name for own in (tmp_path / "out").iterdir()} == {"result.json", "unconfirmed.csv"}


async def test_a_node_that_nobody_can_reach_is_the_one_that_is_missing(deployed, free_port):
    deployment = deployed(IMPATIENT | {"run.patience": 1})
    deployment.bundles[1].addresses[1] = "127.0.0.1", free_port()  # it listens elsewhere
    deployment.start()
    assert (await deployment.end_of(MONITOR)).missing == [4, 5, 6, 7]


async def test_nodes_do_not_run_far_ahead_of_the_monitor(deployed):
    deployment = deployed(EXACT | {"run.rounds": 600}, nodes=1, engine="array")
    deployment.start(0)
    await until(lambda: saved_round(checkpoint(deployment, 0)) >= 256)
    assert saved_round(checkpoint(deployment, 0)) == 256
    deployment.start(MONITOR)
    assert (await deployment.end_of(MONITOR)).history["round"].tolist() == list(range(601))


async def test_a_monitor_that_refuses_its_folder_calls_the_nodes_off(deployed, tmp_path):
    deployment = deployed(nodes=1)
    deployment.start(0)
    (tmp_path / "result.json").touch()
    arguments = ["monitor", str(deployment.path(MONITOR)), "--out", str(tmp_path)]
    done = await asyncio.to_thread(CliRunner().invoke, command, arguments)
    assert "add --overwrite" in str(done.exception)
    ending = await deployment.end_of(0)
    assert (ending.status, "already holds result.json" in ending.cause) == ("failed", True)


@pytest.mark.skipif(not socket.has_dualstack_ipv6(), reason="needs IPv6")
@pytest.mark.slow
async def test_a_name_is_not_called_a_wrong_key_for_a_stale_address(
    monkeypatch, deployed, free_port
):
    """As when containers restart: the name leads to another party, then nowhere, then home."""

    def look_up(name, *rest, **options):
        if name == "moving.invalid" and not (name := next(answers)):
            raise socket.gaierror
        return real(name, *rest, **options)

    def answered():
        yield from ["127.0.0.1"] * 2
        while "does not resolve" not in deployment.log(MONITOR):
            yield None
        yield from itertools.repeat("::1")

    answers, real, port = answered(), socket.getaddrinfo, free_port()
    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    hosts = [f"moving.invalid:{port}", f"127.0.0.1:{free_port()}"]
    deployment = deployed(EXACT | {"run.timeout": 0.5, "run.patience": 12}, nodes=1, hosts=hosts)
    other = deployed(nodes=1, hosts=[f"127.0.0.1:{port}", f"127.0.0.1:{free_port()}"])
    other.start(0)
    deployment.start(MONITOR)
    await deployment.line(MONITOR, "node-0 is silent: the name moving.invalid does not resolve")
    deployment.start(0)
    deployment.parties[0].bind = "::1"
    await deployment.end_of(0)
    assert "wrong key" not in deployment.log(MONITOR)
