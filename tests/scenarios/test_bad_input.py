"""Bad input is refused by key; files as people save them are read."""

import numpy as np
import pytest
from support import case, invoke

import clusternash as cn

PAPER = case("paper-12").read_text()
RING_BUT_11 = [[[agent, agent + 1] for agent in range(10)]]


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("game.cost.slop=1", "game.cost.slop: unknown key; did you mean 'slope'"),
        ("game.cost.slope=nan", "game.cost.slope: nan is not a finite"),
        ("game.cost.base_price=[1, 2]", "game.cost.base_price: has 2 entries, but needs 6"),
        ("game.set={kind='box', lower=2, upper=1}", "game.set.lower: 2 is above upper"),
        ("algorithm.start=0", "algorithm.start: lies outside"),
        ("network.intra=[[[2, 3]]]", "network.intra: graph 0 has the edge [2, 3] across clusters"),
        (f"network.inter={RING_BUT_11}", "network.inter: breaks Assumption 4"),
    ],
)
def test_the_command_exits_2_and_names_file_and_key(setting, words):
    done = invoke("run", case("paper-12"), "--set", setting, "--json")
    assert (done.returncode, done.stdout) == (2, "")
    assert f"paper-12.toml: {words}" in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("format", 2, "later clusternash"),
        ("format", None, "is missing"),
        ("netwrk", {}, "did you mean 'network'"),
        ("seed", -1, "greater than"),
        ("game.clusters", [], "one size or more"),
        ("game.clusters", [3, 0], "at least 1"),
        ("game.clusters", [10**12], "limit"),
        ("game.dimension", 10**9, "limit"),
        ("game.dimension", True, "expected a number"),
        ("game.names", ["a"], "needs 12"),
        ("game.cost.kind", "demand_response", "did you mean 'demand-response'"),
        ("game.cost.kind", None, "is missing"),
        ("game.cost.slope", None, "is missing"),
        ("game.cost.slope", True, "should be a number"),
        ("game.cost.slope", "0,002", "decimal comma"),
        ("game.cost.slope", "1 / (nominal - nominal)", "not a finite"),
        ("game.cost.weight", -1, "concave"),
        ("game.cost.base_price", [1, 2, 3, 4, 5, "6"], "not a number"),
        ("game.cost.base_price", [[1, 2, 3]] * 12, "should be a row of 6"),
        ("game.cost.base_price", [[1]] * 11, "11 rows"),
        ("game.cost.base_price", [[[1]]] * 12, "rows"),
        ("game.data.nominal", "nominal", "defined by itself"),
        ("game.data.nominal", {"uniform": [2, 1]}, "low, high"),
        ("game.data.nominal", {"unifrm": [1, 2]}, "did you mean 'uniform'"),
        ("game.data.nominal", {"load": "absent.csv"}, "absent.csv"),
        ("game.data.nominal", {"load": "x.csv", "dya": 1}, "did you mean 'day'"),
        ("game.set", {"kind": "budget", "lower": 0, "upper": 1, "total": 7}, "empty"),
        (
            "game.set",
            {"kind": "ellipsoid", "center": 0, "radius": 1, "matrix": [[1, 2], [2, 1]]},
            "positive definite",
        ),
        ("game.set.radius", -1, "positive"),
        ("game.set.weights", [1, 2, 0, 1, 1, 1], "positive"),
        ("network.inter", [[[0, 12]]], "numbered 0 to 11"),
        ("network.inter", [[0, 1]], "valid"),
        ("network.period", 2, "has 3 graphs"),
        ("network.topology", "ring", "no effect"),
        ("faults.link_drop", 1.5, "less than or equal to 1"),
        ("faults.packet_loss", float("nan"), "finite"),
        ("faults.delay", 10**9, "less than"),
        ("faults.crashes", [{"agent": 12, "start": 1}], "numbered 0 to 11"),
        ("faults.outages", [{"agent": 1, "start": 5, "until": 5}], "must come after"),
        ("algorithm.method", "mirror", "choose from|did you mean"),
        ("algorithm.lipschitz", 0.01, "cannot be below"),
        ("run.rounds", -1, "greater than"),
        ("run.tolerance", 2, "less than 1"),
    ],
)
def test_each_error_names_its_key(key, value, words):
    with pytest.raises(cn.InputError, match=words) as caught:
        cn.run(case("paper-12"), settings={key: value})
    assert key in str(caught.value)


@pytest.mark.parametrize(
    ("settings", "options", "words"),
    [
        ({"game.clusters": [4_000_000], "game.dimension": 1000}, {}, "numbers in all strategies"),
        ({"game.clusters": [20_000], "network.topology": "complete"}, {}, "complete links"),
        ({"game.clusters": [20_000], "faults.delay": 1000}, {}, "numbers held"),
        ({"game.clusters": [100_001]}, {"engine": "agents"}, "coroutines"),
        ({}, {"transport": "zmq", "processes": 13}, "1 to 12 nodes"),
    ],
)
def test_sizes_past_the_limits_are_refused(settings, options, words):
    with pytest.raises(cn.InputError, match=words):
        cn.run("paper", settings=settings, **options)


@pytest.mark.parametrize(
    "content",
    [
        PAPER.encode("utf-8-sig"),
        PAPER.replace("\n", "\r\n").encode(),
        PAPER.replace("\n", "\r").encode(),
        PAPER.replace("\n", "\r\n").encode("utf-16"),
        f"# Zürich, 5 °C\n{PAPER}".encode("cp1252"),
        PAPER.replace(" = ", " =\u00a0").encode(),
    ],
    ids=["BOM", "CRLF", "CR", "UTF-16", "code page", "no-break spaces"],
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(tmp_path, content):
    (tmp_path / "saved.toml").write_bytes(content)
    assert cn.load(tmp_path / "saved.toml").document() == cn.load(case("paper-12")).document()


@pytest.mark.parametrize("text", ["format = ", "a = " + "[" * 5000, "", "a = " + "9" * 5000])
def test_a_broken_file_is_named(tmp_path, text):
    (tmp_path / "broken.toml").write_text(text)
    with pytest.raises(cn.InputError, match=r"broken\.toml"):
        cn.load(tmp_path / "broken.toml")


def test_every_form_of_a_field():
    data = {
        "flat": [1, 2],
        "rows": [[1], [2, 3], [4]],
        "drawn": {"uniform": [5, 6], "per": "agent"},
        "later": "2 * sum(first)",
        "first": "flat + rows",
    }
    game = {
        "clusters": [3],
        "dimension": 2,
        "data": data,
        "set": {"kind": "box", "lower": "-later", "upper": "drawn"},
    }
    game["cost"] = {"kind": "formula", "formula": "x**2"}
    lower, upper = cn.load("cournot", {"game": game}).game.bounds()
    np.testing.assert_array_equal(lower, [[-10, -10], [-16, -16], [-22, -22]])
    assert np.all((upper >= 5) & (upper < 6) & (upper == upper[:, :1]))
    assert len(np.unique(upper)) == 3
    assert not np.array_equal(cn.load("cournot", {"game": game, "seed": 1}).game.bounds()[1], upper)
