"""Agents of different kinds in one game: from files, to files, and to other processes."""

import tomllib

import numpy as np
import pytest
import tomli_w

import clusternash as cn
from clusternash.games.descriptions import describe, rebuild
from clusternash.runs.binary_files import fingerprint
from clusternash.scenarios.scenario import from_document
from clusternash.transport.codec import decode, encoder

MIXED = """
format = 1

[game]
clusters = [2, 3]
dimension = 2
names = ["a", "b", "c", "d", "e"]
data = { wish = [[1, 2], [3, 4], [5, 6], [7, 8], [9, 10]] }
cost = { kind = "formula", formula = "(x - wish)**2" }
set = { kind = "box", lower = [[0], [0], [0], [99], [0]], upper = [[9], [9], [inf], [9], [9]] }

[[game.groups]]
agents = ["d", 1]
set = { kind = "budget", lower = 0, upper = "2 * wish", total = [5, 9] }

[[game.groups]]
agents = [4, "d"]
cost = { kind = "formula", formula = "(x - wish / 2)**2" }

[[game.groups]]
agents = ["a"]
cost = { kind = "demand-response", nominal = "3 * wish", slope = 0 }
set = { kind = "box", lower = -inf, upper = [inf, 5] }
"""
# No cost depends on S, so each agent takes the point of its set nearest to its wish.
ANSWER = [[3, 5], [4, 5], [5, 6], [2.25, 2.75], [4.5, 5]]


@pytest.fixture
def mixed(tmp_path):
    path = tmp_path / "mixed.toml"
    path.write_text(MIXED)
    return path


def listed_game():
    """The same game from lists of objects."""
    near = cn.Formula("(x - wish)**2", wish=[[3, 4], [5, 6]])
    half = cn.Formula("(x - wish * share)**2", wish=[[7, 8], [9, 10]], share=0.5)
    budget = cn.Budget(0, [[6, 8], [14, 16]], [9, 5])
    return cn.Game(
        [2, 3],
        2,
        [cn.DemandResponse([3, 6], 0), near, near, half, half],
        [cn.Box(-np.inf, [np.inf, 5]), budget, cn.Box(0, np.inf), budget, cn.Box(0, 9)],
    )


def assert_is_the_game(cost, sets):
    x = np.zeros((5, 2))
    np.testing.assert_allclose(sets.project(x - cost.gradients(x, x)[0] / 2), ANSWER)


def test_groups_replace_the_games_cost_and_set(mixed):
    game = cn.load(mixed).game
    assert_is_the_game(game.cost, game.set)


@pytest.mark.parametrize("source", ["file", "lists"])
def test_a_mixed_game_is_written_down_and_read_again(source, mixed):
    scenario = cn.load(mixed) if source == "file" else cn.Scenario(listed_game())
    assert scenario.python_part() is None
    game = from_document(tomllib.loads(tomli_w.dumps(scenario.document())), "again").game
    assert_is_the_game(game.cost, game.set)
    parts = scenario.game.cost, scenario.game.set
    assert_is_the_game(*(rebuild(decode(encoder()(describe(own))), 5, 2) for own in parts))


def test_a_python_part_in_a_list_is_not_written_down():
    costs = [cn.Formula("x**2"), cn.Function(lambda x, total: (x**2).sum(1))]
    assert cn.Scenario(cn.Game([2], 1, costs, cn.Box(0, 1))).python_part() == "cost"


def test_lists_keep_the_fingerprint_that_their_checkpoints_hold():
    game = cn.Game([2], 1, [cn.Formula("x**2"), cn.Formula("x * S")], cn.Box(0, 1))
    assert fingerprint(cn.Scenario(game)).startswith("f544e69074066bc6")


@pytest.mark.slow
def test_a_mixed_game_runs_on_several_processes(mixed):
    for scenario in (mixed, listed_game()):
        result = cn.run(scenario, transport="zmq", processes=2, tolerance=1e-9)
        np.testing.assert_allclose(result.x, ANSWER, atol=1e-6)


def test_a_table_in_a_group_gives_its_members_rows_and_is_saved_as_numbers(mixed):
    table = mixed.with_name("meters.csv")
    table.write_text("time,b,c,d\n2024-01-01 00:00,1,2,3\n2024-01-01 12:00,4,5,6\n")
    changes = {"game.groups[0].set.upper": {"load": "meters.csv"}, "game.groups.0.set.total": 4}
    document = cn.load(mixed, changes).document()
    table.unlink()
    upper = from_document(document, "again").game.bounds()[1]
    np.testing.assert_array_equal(upper[[1, 3]], [[1, 4], [3, 6]])


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("groups[0].agents", ["d", 5], r"groups\[0\].agents: holds 5, but .* 0 to 4"),
        ("groups[0].agents", ["d", -1], "holds -1"),
        ("groups[0].agents", ["d", True], "no agent's number or name"),
        ("groups[0].agents", ["d", "bb"], "no agent is named 'bb'; did you mean 'b'"),
        ("groups[0].agents", ["d", 3], "lists agent 3 twice"),
        ("groups[0].agents", [], r"groups\[0\].agents: .*at least 1"),
        ("groups[0].agents", ["d", 0], r"agent 0 has a set from game.groups\[0\] already"),
        ("names", None, "no agent has a name"),
        ("names", list("adcde"), "several agents are named 'd'"),
        ("groups[0].set", None, "needs a cost, a set or both"),
        ("groups[0].set.total", [5, 99], r"groups\[0\].set.total: .* agent 1 "),
        ("groups[0].set.total", [99, 9], r"groups\[0\].set.total: .* agent 3 "),
        ("groups[0].set.total", [1, 2, 3, 4, 5], "has 5 entries, but needs 2"),
        ("groups[0].set.totl", 1, r"groups\[0\].set.totl: unknown key"),
        ("groups[1].cost.formula", "x * wsh", r"groups\[1\].cost.formula: unknown name"),
        ("groups[3].agents", [2], "that list has 3 entries"),
        ("groups", {"agents": [1]}, "double brackets"),
        ("set.lower", [[0], [0], [0], [0], [10]], r"game.set.lower: .* agent 4 "),
        ("set", None, "game.set: is missing.* no group gives one: 2, 4"),
    ],
)
def test_bad_groups_are_refused(mixed, key, value, words):
    with pytest.raises(cn.InputError, match=words):
        cn.load(mixed, {f"game.{key}": value})
