"""The limit on numbers held on links is met before anything large is built."""

import re
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import case

import clusternash as cn
from clusternash.base import limits
from clusternash.runs.planning.plan import prepare
from clusternash.scenarios.link_load import least_held_numbers

LARGE = """
format = 1
faults.delay = {delay}
[game]
clusters = [25000, 25000]
dimension = 1000
data.wish = {{ uniform = [0, 1] }}
cost = {{ kind = "formula", formula = "(x - wish)**2 + x * S" }}
set = {{ kind = "box", lower = 0, upper = 1 }}
"""


@pytest.mark.parametrize("delay", [1, 1000])
def test_the_refusal_takes_no_memory(tmp_path, delay):
    (path := tmp_path / "large.toml").write_text(LARGE.format(delay=delay))
    tracemalloc.start()
    try:
        with pytest.raises(cn.InputError, match="numbers held on links"):
            cn.load(path)
        assert tracemalloc.get_traced_memory()[1] < 10 * 2**20
    finally:
        tracemalloc.stop()


def test_scenarios_of_objects_and_changed_ones_are_refused_too():
    game = cn.Game([5000], 10, cn.DemandResponse(nominal=1, slope=0.1), cn.Box(0, 2))
    with pytest.raises(cn.InputError, match="numbers held on links"):
        cn.Scenario(game, faults={"delay": 1000})
    with pytest.raises(cn.InputError, match="numbers held on links"):
        cn.Scenario(game).with_settings({"faults.delay": 1000})


def least_and_exact(scenario):
    least = least_held_numbers(scenario.game.clusters, scenario.game.dimension, scenario.settings)
    with pytest.MonkeyPatch.context() as patch, pytest.raises(cn.InputError) as refusal:
        patch.setattr(limits, "HELD_NUMBERS", -1)
        prepare(scenario)
    exact = re.search(r"([\d,]+) numbers held", str(refusal.value))[1]
    return least, int(exact.replace(",", ""))


@given(
    st.lists(st.integers(1, 20), min_size=1, max_size=3),
    st.sampled_from(["expander", "ring", "complete", "star", "exponential"]),
    st.sampled_from([None, 1, 2, 5]),
    st.booleans(),
    st.sampled_from([{"delay": 3}, {"reorder": 0.1}, {"duplicate": 0.1}]),
)
def test_the_early_count_never_exceeds_the_exact_one(clusters, topology, period, directed, faults):
    game = cn.Game(clusters, 3, cn.DemandResponse(nominal=1, slope=0.1), cn.Box(0, 2))
    network = {"topology": topology, "period": period, "directed": directed}
    least, exact = least_and_exact(cn.Scenario(game, network=network, faults=faults))
    assert least <= exact <= 6 * least


@pytest.mark.parametrize("source", ["cournot", case("paper-12"), case("directed-12")])
def test_it_is_exact_for_the_usual_graphs(source):
    least, exact = least_and_exact(cn.load(source, {"faults.delay": 2}))
    assert least == exact
