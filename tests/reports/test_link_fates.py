import numpy as np
from support import case

import clusternash
from clusternash.reports.page.link_fates import Fate, timeline
from clusternash.reports.page.network_view import network_view, rebuilt_schedule
from clusternash.scenarios.network_section import build_faults


def spans(scenario, rounds):
    faults = build_faults(scenario.game.agents, scenario.settings)
    return timeline(scenario.game, rebuilt_schedule(scenario), faults, rounds)


def rounds_of(span, group, label, fate):
    (row,) = (own for own in span.rows if (own.group, own.label) == (group, label))
    return (span.first + np.flatnonzero(row.fates == fate)).tolist()


def test_scripted_faults_show_where_the_script_puts_them():
    faults = {
        "window": 24,
        "outages": [{"link": [1, 2], "start": 5, "until": 15}],
        "crashes": [{"agent": 7, "start": 500, "until": 503}],
    }
    first, later = spans(clusternash.load(case("paper-12"), {"faults": faults}), 520)
    # The file has this link in the second of its three graphs.
    assert rounds_of(first, "inter", "1 \u2013 2", Fate.DOWN) == [7, 10, 13]
    assert rounds_of(first, "inter", "1 \u2013 2", Fate.UP) == [1, 4, *range(16, 90, 3)]
    assert rounds_of(later, "crashes", "7", Fate.CRASHED) == [500, 501, 502]
    assert rounds_of(later, "inter", "6 \u2013 7", Fate.CRASHED) == [501]
    assert later.stop == 520


def test_random_faults_are_those_that_the_run_met():
    settings = {
        "game.clusters": [2, 3],
        "network.directed": True,
        "faults": {"link_drop": 0.3, "packet_loss": 0.2},
    }
    result = clusternash.run("paper", rounds=50, tolerance=0, engine="array", settings=settings)
    (span,) = spans(result.scenario, result.rounds)
    fates = np.array([row.fates for row in span.rows])
    up, lost, down = ((fates == own).sum(axis=0) for own in (Fate.UP, Fate.LOST, Fate.DOWN))
    assert lost.any() and down.any()
    assert (np.diff(result.history["messages_sent"]) == up + lost).all()
    assert (np.diff(result.history["messages_lost"]) == lost).all()


def test_a_sample_of_links_holds_the_one_that_a_script_cuts():
    faults = {"window": 24, "outages": [{"link": [77, 78], "start": 0, "until": 9}]}
    (span,) = spans(clusternash.load("paper", {"game.clusters": [100, 100], "faults": faults}), 30)
    assert len(span.rows) < 30
    assert len(rounds_of(span, "inter", "77 \u2013 78", Fate.DOWN)) == 3


def test_each_graph_is_drawn_with_the_file_s_links():
    scenario = clusternash.load(case("paper-12"))
    layers = network_view(scenario.game, rebuilt_schedule(scenario)).layers
    assert [[len(own.paths) for own in layer.drawings] for layer in layers] == [[4] * 3, [5, 4, 3]]


def test_a_huge_network_is_not_built_again():
    settings = {"game.clusters": [5_000], "network.topology": "complete"}
    assert rebuilt_schedule(clusternash.load("paper", settings)) is None
