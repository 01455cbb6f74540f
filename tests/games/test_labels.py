"""Series, frames and graphs go to the agents that their labels name."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import clusternash as cn
from clusternash.runs.binary_files import fingerprint

NAMES = ["a", "b"]
BY_AGENT = pd.Series({"b": 2.0, "a": 1.0})
HOURS = pd.date_range("2024-01-01", periods=2, freq="h")
FRAME = pd.DataFrame({"b": [3.0, 4.0], "a": [1.0, 2.0]}, index=HOURS)
SQUARE, WIDE = cn.Formula("x**2"), cn.Box(0, 9)


def wishes(given, names=NAMES, dimension=2):
    game = cn.Game([1, 1], dimension, cn.Formula("w * x", w=given), WIDE, names=names)
    return game.pseudo_gradient(np.zeros(game.shape)).tolist()


@pytest.mark.parametrize(
    ("given", "names", "rows"),
    [
        (BY_AGENT, NAMES, [[1, 1], [2, 2]]),
        (pd.Series({"c": 7, "b": 2, "a": 1}), NAMES, [[1, 1], [2, 2]]),
        (pd.Series({("south", "b"): 2, ("north", "a"): 1}), NAMES, [[1, 1], [2, 2]]),
        (pd.Series({20: 2, 10: 1}), [10, 20], [[1, 1], [2, 2]]),
        (pd.Series([5, 6], index=HOURS), NAMES, [[5, 6], [5, 6]]),
        (pd.Series([5, 6], index=[1, 2]), [2, 3], [[5, 6], [5, 6]]),
        (pd.Series([5, 6]), NAMES, [[5, 6], [5, 6]]),
        (FRAME, NAMES, [[1, 2], [3, 4]]),
        (FRAME.T, NAMES, [[1, 2], [3, 4]]),
        (FRAME.reset_index(drop=True), NAMES, [[1, 2], [3, 4]]),
        (FRAME, None, [[3, 4], [1, 2]]),
        (FRAME[["a"]].rename(columns={"a": "price"}), NAMES, [[1, 2], [1, 2]]),
        (pd.DataFrame([[1, 2], [3, 4]], index=[7, 3]), NAMES, [[1, 2], [3, 4]]),
    ],
)
def test_labels_say_which_axis_is_the_agents_and_their_order(given, names, rows):
    assert wishes(given, names) == rows


@pytest.mark.parametrize(
    ("given", "names", "words"),
    [
        (pd.Series({"a": 1, "B": 2}), NAMES, "game.cost.w: has no entry labelled 'b'"),
        (pd.Series({"p": 1, "q": 2}), NAMES, "none of the game's names"),
        (pd.Series([1, 2, 3], index=list("aba")), NAMES, "several entries labelled 'a'"),
        (pd.Series({1: 1, 0: 2}), None, "numbers out of order"),
    ],
)
def test_labels_that_do_not_fit_are_refused(given, names, words):
    with pytest.raises(cn.InputError, match=words):
        wishes(given, names, dimension=1)


@pytest.mark.parametrize("dimension", [1, 2])
def test_inputs_in_two_orders_are_refused_where_no_names_settle_it(dimension):
    with pytest.raises(cn.InputError, match="label 'a' in place 0, where another input"):
        cn.Game([2], dimension, cn.Formula("w * x", w=BY_AGENT[::-1]), cn.Box(0, BY_AGENT))


def test_every_input_is_aligned():
    def scenario(column, frame):
        game = cn.Game(
            [1, 1],
            2,
            cn.DemandResponse(frame, column),
            cn.Budget(0, frame, total=column),
            names=NAMES,
            limits=[cn.Limit(0, weights=frame), cn.Limit(0, weights=column, cluster=1)],
            contribution=column,
        )
        return cn.Scenario(game, algorithm={"start": frame})

    labelled, plain = scenario(BY_AGENT, FRAME), scenario([[1.0], [2.0]], [[1.0, 2.0], [3.0, 4.0]])
    assert labelled.document() == plain.document()
    assert fingerprint(labelled) == fingerprint(plain)
    assert labelled.given_start().tolist() == [[1, 2], [3, 4]]


def test_homes_and_their_devices_are_aligned():
    def document(column, frame, capacity):
        cost = cn.DemandResponse(frame, 0.1, solar=frame, import_fee=column)
        battery = cn.Device("battery", ["b", "a"], -1, 1, capacity, 0)
        game = cn.Game([1, 1], 2, cost, WIDE, names=NAMES, devices=battery)
        return cn.Scenario(game).document(), game.bounds()[0].tolist()

    plain = document([[1], [2]], [[1, 2], [3, 4]], [[2], [1]])
    assert document(BY_AGENT, FRAME, BY_AGENT.sort_index()) == plain


def test_a_polyhedrons_bound_goes_by_name():
    game = cn.Game([1, 1], 2, SQUARE, cn.Polyhedron([[1, 1]], BY_AGENT), names=NAMES)
    np.testing.assert_allclose(game.set.project(np.full((2, 2), 5.0)), [[0.5, 0.5], [1, 1]])


def test_a_part_in_a_list_takes_its_own_agents_rows():
    cost = cn.Function(lambda x, _, w: (w * x).sum(1), w=FRAME)
    game = cn.Game([1, 1], 2, [SQUARE, cost], WIDE, names=NAMES)
    assert game.pseudo_gradient(np.zeros((2, 2))).tolist() == [[0, 0], [3, 4]]


def test_a_series_in_the_settings_of_a_file_is_aligned_and_saved():
    table = {"clusters": [2], "dimension": 2, "names": NAMES, "data": {"most": BY_AGENT}}
    table |= {"cost": {"kind": "formula", "formula": "x**2"}, "contribution": BY_AGENT}
    table |= {"set": {"kind": "box", "lower": 0, "upper": "most"}}
    scenario = cn.load("paper", {"game": table})
    assert scenario.game.bounds()[1].tolist() == [[1, 1], [2, 2]]
    assert scenario.document(defaults=False)["game"]["data"]["most"] == [[1], [2]]


@pytest.mark.parametrize("names", ["cab", [3, 1, 2]])
def test_a_graphs_nodes_may_be_the_games_names(names):
    game, path = cn.Game([1, 1, 1], 1, SQUARE, WIDE, names=names), nx.path_graph(sorted(names))
    for scenario in (
        cn.Scenario(game, network={"inter": [path]}),
        cn.Scenario(game).with_settings({"network.inter": path}),
    ):
        assert scenario.settings.network.inter == [[(1, 2), (2, 0)]]
    with pytest.raises(cn.InputError, match=r"network\.inter: .*no agent is named 'z'"):
        cn.Scenario(game, network={"inter": nx.path_graph([*names, "z"])})
