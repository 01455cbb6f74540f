"""Deployments on loopback: healthy ones, and those whose parties stop, fail or come back."""

import asyncio
import json
import re
import shutil
import socket

import numpy as np
import pytest
from deployments import EXACT, QUICK_STEPS, assert_iterates_of_the_paper, error_of, until

from clusternash.agents.block import Block
from clusternash.base.errors import InputError, RunError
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
