"""`join` on loopback: healthy runs, and those whose parties are absent, stop or disagree."""

import asyncio
import csv
import json
import logging
import socket
import struct
from unittest import mock

import numpy as np
import psutil
import pytest
import zmq
from click.testing import CliRunner
from deployments import until
from neighbourhoods import BASE_PRICE, PERIODS, SLOPE, WEIGHT, equilibrium

import clusternash
from clusternash.agents.block import Block
from clusternash.cli.main import command
from clusternash.deployment.parties.checking import check_membership
from clusternash.deployment.parties.roll_call import RollCall
from clusternash.runs.binary_files import fetch
from clusternash.transport.keys import new_secret
from clusternash.transport.two_way_port import TwoWayPort

SLOW = {"pause": 0.01}
IMPATIENT = {"timeout": 0.5, "patience": 2}


@pytest.fixture
def undecided():
    """While this lasts no party hears a verdict, so a fault is never too late.

    It must last until all have regrouped: one still in the old game would take that game's verdict.
    """
    return mock.patch.object(Block, "verdict", None)


async def past_round(street, name, round=5):
    path = street.out(name) / "node.checkpoint"
    await until(lambda: path.exists() and fetch(path, "node-checkpoint", "")["round"] > round)
    assert not street.tasks[name].done()


async def test_each_party_gets_its_row_its_prices_and_its_bill(neighbourhood):
    street = neighbourhood({"ash": (1, 1), "elm": (1, 0)}, feeder=7.0)
    street.start()
    await street.line("ash-1", "plays with 3 of 3")
    listening = {
        own.laddr.port for own in psutil.Process().net_connections() if own.status == "LISTEN"
    }
    assert listening == {street.membership(name).listen[1] for name in ("ash-0", "elm-0")}
    results = await street.assert_equilibrium()
    load = sum(own.x[0] for own in results.values())
    assert load.max() == pytest.approx(7.0, abs=1e-5)
    for name, own in results.items():
        price = SLOPE * load + BASE_PRICE
        assert own.bill == pytest.approx(price @ own.x[0], abs=1e-6)
        assert sorted(path.name for path in street.out(name).iterdir()) == [
            "result.json",
            "schedule.csv",
        ]
        saved = json.loads((street.out(name) / "result.json").read_text())
        assert saved == {"format": 1} | own.to_json()
        with (street.out(name) / "schedule.csv").open() as stream:
            rows = list(csv.DictReader(stream))
        assert [float(row[name]) for row in rows] == own.x[0].tolist()
        assert [float(row["price"]) for row in rows] == pytest.approx(price, abs=1e-6)
        assert [float(row["price of feeder"]) for row in rows] == own.limit_prices[0]
        assert {level for level, _ in street.lines[name]} == {logging.INFO}, street.log(name)


async def test_tomorrow_needs_only_a_new_own_file_and_loses_nothing(neighbourhood):
    street = neighbourhood({"ash": (1, 1)})
    street.start()
    today = (await street.assert_equilibrium())["ash-1"]
    street.new_day(1)
    street.start()
    assert abs((await street.assert_equilibrium())["ash-1"].x - today.x).max() > 0.1
    earlier = json.loads((street.out("ash-1") / "earlier" / "1" / "result.json").read_text())
    assert earlier["x"] == today.x.tolist()


@pytest.mark.slow
async def test_a_crowd_behind_one_server_with_a_limit_of_its_own(neighbourhood):
    """The server hosts spare agents, which must change neither the equilibrium nor the prices."""
    street = neighbourhood({"ash": (1, 3)}, feeder=9.5)
    street.roster["game"]["limits"][0]["cluster"] = "ash"
    street.write_roster()
    assert len(street.membership("ash-0").full_seat.shares) == 2
    street.start()
    results = await street.assert_equilibrium()
    assert max(results["ash-0"].limit_prices[0]) > 0.1


@pytest.mark.slow
async def test_costs_may_be_python_functions_and_formulas(neighbourhood):
    def cost(x, S, nominal):
        return (WEIGHT * (x - nominal) ** 2 + (SLOPE * S + np.array(BASE_PRICE)) * x).sum(axis=1)

    street = neighbourhood({"ash": (1, 1), "elm": (1, 0)})
    del street.roster["game"]["cost"]
    street.write_roster()
    for name in street.but("ash-1"):
        formula = (
            f'kind = "formula"\nformula = "{WEIGHT} * (x - nominal)**2 + ({SLOPE} * S + p) * x"'
        )
        text = (
            street.own(name).read_text().replace(f'nominal = "nominal"\nweight = {WEIGHT}', formula)
        )
        street.own(name).write_text(text.replace("[game.data]", f"[game.data]\np = {BASE_PRICE}"))
    street.start(*street.but("ash-1"))
    nominal, folder = street.nominal["ash-1"][None], street.folder / "ash-1"
    budget = clusternash.Budget(0.25 * nominal, 2 * nominal, nominal.sum())
    game = clusternash.Game([1], PERIODS, clusternash.Function(cost, nominal=nominal), budget)
    joining = clusternash.join_async(folder / "roster.toml", game, "ash-1", folder)
    street.tasks["ash-1"] = asyncio.create_task(joining)
    await street.assert_equilibrium()


@pytest.mark.slow
async def test_a_party_of_several_agents_in_a_roster_of_any_order(neighbourhood):
    street = neighbourhood({"ash": (1, 1), "elm": (1, 1)})
    street.entry("ash-1")["agents"] = 2
    street.write_roster(change=lambda own: own["parties"].sort(key=lambda p: p["name"][::-1]))
    text = street.own("ash-1").read_text()
    street.own("ash-1").write_text(text.replace("nominal = [\n", "nominal = [[1, 2, 3, 4],\n"))
    street.start()
    results = await street.results()
    nominal = np.insert([*street.nominal.values()], 1, [1, 2, 3, 4], axis=0)
    x, _ = equilibrium(nominal, ["ash"] * 3 + ["elm"] * 2)
    np.testing.assert_allclose(np.vstack([own.x for own in results.values()]), x, atol=1e-6)
    assert results["ash-1"].names == ["ash-1/0", "ash-1/1"]


@pytest.mark.skipif(not socket.has_dualstack_ipv6(), reason="needs IPv6")
async def test_a_name_with_only_an_ipv6_address_that_is_not_where_it_listens(
    neighbourhood, monkeypatch
):
    def getaddrinfo(name, *rest, **options):
        return real("::1" if name == "six.invalid" else name, *rest, **options)

    real = socket.getaddrinfo
    monkeypatch.setattr(socket, "getaddrinfo", getaddrinfo)
    street = neighbourhood({"ash": (1, 1)})
    port = street.entry("ash-0")["address"].partition(":")[2]
    street.write_roster("ash-0", change=lambda own: own["parties"][0].update(address="a.invalid:1"))
    street.entry("ash-0")["address"] = f"six.invalid:{port}"
    street.write_roster("ash-1")
    street.start("ash-0", listen=f"[::1]:{port}")
    street.start("ash-1")
    await street.assert_equilibrium()


async def test_the_others_go_on_without_an_absent_home(neighbourhood):
    street = neighbourhood({"ash": (1, 2)}, quorum=0.6, **IMPATIENT)
    street.start(*street.but("ash-1"))
    results = await street.assert_equilibrium(*street.but("ash-1"))
    assert "without ash-1" in results["ash-2"].message


async def test_without_the_quorum_nobody_has_a_schedule(neighbourhood):
    street = neighbourhood(**IMPATIENT)
    street.start(*(present := street.but("ash-1")))
    for name, own in (await street.results(*present)).items():
        assert (own.status, own.confirmed, own.missing) == ("incomplete", False, ["ash-1"])
        assert "Only 4 of 5 agents can take part, and run.quorum asks for 5" in own.message
        assert {path.name for path in street.out(name).iterdir()} == {
            "result.json",
            "unconfirmed.csv",
        }


@pytest.mark.slow
async def test_the_others_go_on_without_a_chair_that_is_lost_for_good(neighbourhood, undecided):
    street = neighbourhood({"ash": (2, 1), "elm": (1, 1)}, quorum=0.6, **IMPATIENT, **SLOW)
    with undecided:
        street.start()
        await past_round(street, "ash-0")
        await street.kill("ash-0")
        await street.regroup(*street.but("ash-0"))
    await street.assert_equilibrium(*street.but("ash-0"))


@pytest.mark.slow
async def test_parties_survive_kills_with_and_without_their_state(neighbourhood, undecided):
    street = neighbourhood(pause=0.03)
    with undecided:
        street.start()
        await past_round(street, "ash-0")
        await street.kill("ash-0", "elm-1")
        await street.line("ash-1", "ash-0 is silent")
        street.start("ash-0", "elm-1")
        await street.line("ash-1", "ash-0 is back")
        await street.line("elm-1", "resumes from its checkpoint")
        assert street.log("ash-1").count("plays with") == 1
        await street.kill("ash-2")
        for path in street.out("ash-2").iterdir():
            path.unlink()
        street.start("ash-2")
        await street.regroup(*street.names)
    await street.assert_equilibrium()
    assert street.log("ash-1").count("plays with") == 2


async def test_a_run_that_is_stopped_goes_on_where_it_was(neighbourhood, undecided):
    street = neighbourhood({"ash": (1, 1)}, **SLOW)
    with undecided:
        street.start()
        await past_round(street, "ash-1")
        for interrupt in street.interrupts.values():
            interrupt.set()
        stopped = (await street.results())["ash-1"]
    assert (stopped.status, stopped.confirmed) == ("interrupted", False)
    assert (street.out("ash-1") / "unconfirmed.csv").exists()
    street.start()
    await street.assert_equilibrium()
    assert f"resumes from its checkpoint at round {stopped.rounds}" in street.log("ash-1")


@pytest.mark.slow
async def test_of_two_halves_only_the_one_with_the_quorum_converges(
    neighbourhood, monkeypatch, undecided
):
    def transmit(port, peer, frame):
        if (port._party < 3) == (peer < 3):
            sound(port, peer, frame)

    street = neighbourhood(quorum=0.6, **IMPATIENT, **SLOW)
    sound = TwoWayPort._transmit
    with undecided:
        street.start()
        await past_round(street, "elm-1")
        monkeypatch.setattr(TwoWayPort, "_transmit", transmit)
        await street.regroup("ash-0", "ash-1", "ash-2")
    await street.assert_equilibrium("ash-0", "ash-1", "ash-2")
    for name, own in (await street.results("elm-0", "elm-1")).items():
        assert (own.status, own.confirmed) == ("incomplete", False)
        assert own.missing == ["ash-0", "ash-1", "ash-2"]
        assert own.rounds > 5
        assert own.x.sum() == pytest.approx(street.nominal[name].sum())


@pytest.mark.slow
async def test_a_home_that_cannot_reach_its_server_gives_way(neighbourhood, free_port):
    street = neighbourhood(quorum=0.8, **IMPATIENT)
    wrong = f"127.0.0.1:{free_port()}"
    street.write_roster("elm-1", change=lambda own: own["parties"][3].update(address=wrong))
    street.start()
    await street.assert_equilibrium(*street.but("elm-1"))
    message = (await street.results("elm-1"))["elm-1"].message
    assert f"elm-0 (nothing answers at {wrong}) is present" in message


async def test_parties_with_different_rosters_never_converge(neighbourhood):
    street = neighbourhood({"ash": (1, 2)}, **IMPATIENT)
    street.write_roster("ash-2", change=lambda own: own["game"]["cost"].update(slope=0.03))
    street.start()
    results = await street.results()
    assert {own.status for own in results.values()} == {"incomplete"}
    assert "Another roster is held by ash-2" in results["ash-1"].message
    assert "ash-0 (it holds another roster)" in results["ash-2"].message


async def test_a_cost_that_raises_ends_its_party_and_tells_nobody_its_words(neighbourhood):
    def cost(x, S):
        if "plays with" in street.log("ash-1"):
            raise ZeroDivisionError("a private matter")
        return (x * x + x * S).sum(axis=1)

    street = neighbourhood({"ash": (1, 1)})
    game = clusternash.Game([1], PERIODS, clusternash.Function(cost), clusternash.Box(0, 1))
    street.start("ash-0")
    street.start("ash-1", own=game)
    message = (await street.results("ash-0"))["ash-0"].message
    assert "ash-1 has left" in message and "private" not in message
    with pytest.raises(clusternash.RunError, match="a private matter"):
        await street.results("ash-1")


async def test_a_round_limit_is_no_equilibrium(neighbourhood):
    street = neighbourhood({"ash": (1, 1)}, rounds=5)
    street.start()
    for own in (await street.results()).values():
        assert (own.status, own.confirmed, own.missing) == ("round-limit", False, [])


async def test_no_frame_or_file_outside_a_party_holds_its_readings_or_its_key(
    neighbourhood, monkeypatch
):
    """Frames are taken before they are encrypted, as their receivers see them."""

    def transmit(port, peer, frame):
        outside.append(frame)
        sound(port, peer, frame)

    def holds_readings(content, name):
        """Any run of doubles that is near them, at any offset, or a multiple of them."""
        readings = street.nominal[name] / street.nominal[name][0]
        for offset in range(8):
            numbers = np.frombuffer(content, "<f8", (len(content) - offset) // 8, offset)
            runs = np.lib.stride_tricks.sliding_window_view(numbers, PERIODS)
            with np.errstate(all="ignore"):
                if (np.abs(runs / runs[:, :1] - readings).max(axis=1) < 1e-4).any():
                    return True
        return any(repr(own).encode() in content for own in street.nominal[name].tolist())

    def all_files():
        return [(path, path.read_bytes()) for path in street.folder.rglob("*") if path.is_file()]

    outside, sound = [], TwoWayPort._transmit
    monkeypatch.setattr(TwoWayPort, "_transmit", transmit)
    street = neighbourhood({"ash": (1, 1), "elm": (1, 0)})
    street.start()
    await until((street.out("ash-1") / "node.checkpoint").exists)
    files = all_files()
    await street.assert_equilibrium()
    files += all_files()
    assert {"node.checkpoint", "party.checkpoint"} < {path.name for path, _ in files}
    for name in street.names:
        others = [content for path, content in files if street.folder / name not in path.parents]
        content = b"".join(outside + others)
        secret = (street.folder / name / "secret.key").read_bytes().strip()
        assert secret not in content and zmq.utils.z85.decode(secret) not in content
        assert not holds_readings(content, name)
        assert holds_readings(struct.pack("<x4d", *street.nominal[name] / 3) + bytes(9), name)


@pytest.fixture
def caller():
    """Makes DEALER sockets that are none of the library's, connected to a party of the test."""
    context, made = zmq.Context(), []

    def make(entry, secret):
        made.append(own := context.socket(zmq.DEALER))
        own.curve_serverkey, own.curve_secretkey = entry["key"].encode(), secret.encode()
        own.curve_publickey = zmq.curve_public(secret.encode())
        made.append(refusals := own.get_monitor_socket(zmq.EVENT_HANDSHAKE_FAILED_AUTH))
        own.connect(f"tcp://{entry['address']}")
        return own, refusals

    yield make
    context.destroy(linger=0)


@pytest.fixture
def ports(monkeypatch):
    """The ports of the parties that are started, by number."""
    found, sound = {}, TwoWayPort.__init__

    def init(port, party, *rest, **options):
        sound(port, party, *rest, **options)
        found[party] = port

    monkeypatch.setattr(TwoWayPort, "__init__", init)
    return found


async def test_a_key_that_is_not_on_the_roster_gets_nothing_in(neighbourhood, caller):
    street = neighbourhood()
    street.start("ash-0")
    stranger, refusals = caller(street.entry("ash-0"), new_secret())
    stranger.send(b"\xc1")
    await until(lambda: refusals.poll(0))
    member, _ = caller(street.entry("ash-0"), street.membership("ash-1").keys.secret)
    member.send(b"\xc1")
    await until(lambda: member.poll(0))
    assert not stranger.poll(0)


@pytest.mark.slow
async def test_a_member_speaks_neither_for_another_nor_from_an_earlier_run(
    neighbourhood, ports, monkeypatch
):
    def transmit(port, peer, frame):
        if (port._party, peer) == (1, 0) and not frame.startswith(b"\xc1"):
            frames.append(frame)
        sound(port, peer, frame)

    frames, sound = [], TwoWayPort._transmit
    monkeypatch.setattr(TwoWayPort, "_transmit", transmit)
    street = neighbourhood({"ash": (1, 2)})
    street.start()
    await street.assert_equilibrium()
    yesterdays = frames[:20]
    frames.clear()
    street.new_day(1)
    street.write_roster(change=lambda own: own["run"].update(SLOW))
    street.start()
    await until(lambda: len(frames) >= 10)
    before = ports[0].dropped["other run"]
    for frame in yesterdays:
        sound(ports[1], 0, frame)
    for frame in frames[:10]:  # ash-1's, on the connection of ash-2
        sound(ports[2], 0, frame)
    await street.assert_equilibrium()
    assert ports[0].dropped["wrong sender"] == 10
    assert ports[0].dropped["other run"] == before + 20


async def test_the_check_says_what_is_wrong_with_each_peer(neighbourhood, monkeypatch):
    def getaddrinfo(name, *rest, **options):
        raise socket.gaierror

    monkeypatch.setattr(socket, "getaddrinfo", getaddrinfo)
    monkeypatch.setattr("clusternash.deployment.parties.checking._SECONDS", 2.0)
    street = neighbourhood({"ash": (5, 1)})
    street.entry("ash-4")["address"] = "nowhere.invalid"
    street.write_roster()
    street.write_roster("ash-1", change=lambda own: own["run"].update(quorum=0.9))
    stranger = clusternash.key(street.folder / "stranger")
    street.write_roster("ash-2", change=lambda own: own["parties"][5].update(key=stranger))
    street.start("ash-0", "ash-1", "ash-2")
    findings = await check_membership(street.membership("ash-5"))
    assert [own.subject for own in findings if own.fine] == ["roster", "own file", "key", "ash-0"]
    assert [own.text.partition(" at ")[0] for own in findings if not own.fine] == [
        "it holds another roster",
        "wrong key: it does not accept ours",
        "nothing answers",
        "the name nowhere.invalid does not resolve",
    ]


async def test_the_commands(neighbourhood):
    def invoke(*options):
        arguments = list(map(str, [*street.arguments("ash-1"), *options]))
        return asyncio.to_thread(CliRunner().invoke, command, arguments, catch_exceptions=False)

    street = neighbourhood({"ash": (1, 1)})
    street.start("ash-0")
    checked = await invoke("--check")
    assert (checked.exit_code, checked.stdout.count("ok ")) == (0, 4)
    done = await invoke("--json", "--out", street.out("ash-1"))
    printed = json.loads(done.stdout)
    x, _ = equilibrium(np.array([*street.nominal.values()]), ["ash", "ash"])
    np.testing.assert_allclose(printed["x"], x[1:], atol=1e-6)
    assert (done.exit_code, printed["status"], printed["missing"]) == (0, "converged", [])
    stamp, level, line = done.stderr.splitlines()[-1].split(" ", 2)
    assert (np.datetime64(stamp.rstrip("Z")) > np.datetime64("2020"), level) == (True, "INFO")
    assert line.startswith("ash-1: converged")


@pytest.mark.slow
async def test_a_party_that_is_killed_while_it_lingers_keeps_its_verdict(
    neighbourhood, monkeypatch
):
    street = neighbourhood({"ash": (1, 2)}, quorum=0.6, **IMPATIENT)
    with monkeypatch.context() as patch:
        patch.setattr(RollCall, "may_leave", False)
        street.start()
        await street.line("ash-1", "converged")
        await street.kill(*street.names)
    first = json.loads((street.out("ash-1") / "result.json").read_text())
    street.start("ash-1")
    again = (await street.results("ash-1"))["ash-1"]
    assert (again.confirmed, again.x.tolist()) == (True, first["x"])


@pytest.mark.slow
async def test_a_cost_that_is_undefined_at_early_estimates(neighbourhood):
    """Firms facing the price 100 / S. With costs c, S = 100 (m - 1) / sum of c."""
    street = neighbourhood(dict.fromkeys("abc", (1, 0)))
    street.roster["game"] = {
        "dimension": 1,
        "cost": {"kind": "formula", "formula": "c * x - 100 * x / sqrt(S)**2"},
        "set": {"kind": "box", "lower": 0.5, "upper": 12},
    }
    street.write_roster()
    costs = np.array([4.0, 5.0, 6.0])
    for name, cost in zip(street.names, costs, strict=True):
        street.own(name).write_text(f"format = 1\ngame.data.c = {cost}\n")
    street.start()
    results, total = await street.results(), 200 / costs.sum()
    assert all(own.confirmed for own in results.values())
    found = [own.x.item() for own in results.values()]
    np.testing.assert_allclose(found, total * (1 - costs * total / 100), rtol=1e-6)


@pytest.mark.slow
async def test_a_limit_that_cannot_be_met_is_named_also_with_packed_messages(neighbourhood):
    street = neighbourhood({"ash": (1, 1)}, feeder=0.1)
    street.write_roster(change=lambda own: own.update(network={"bits": 8}))
    street.start()
    for own in (await street.results()).values():
        assert (own.status, own.confirmed) == ("infeasible", False)
        assert "those of feeder" in own.message
