"""Shared limits, contributions and infinite bounds, as they are stated and saved."""

import tomllib

import numpy as np
import pytest
import tomli_w

import clusternash as cn
from clusternash.reports.page.settings_view import settings_rows
from clusternash.runs.planning.checking import examine
from clusternash.scenarios.scenario import from_document

CAPPED = """
format = 1

[game]
clusters = [1, 2]
cluster_names = ["north", "south"]
dimension = 2
contribution = "2 * size"
data = { size = [[1], [2], [3]] }
cost = { kind = "formula", formula = "x**2 + x * S" }
set = { kind = "box", lower = [0, -inf], upper = "inf" }

[[game.limits]]
name = "line"
weights = "size"
upper = [10, inf]

[[game.limits]]
cluster = "south"
across = "all"
weights = [[1, 0], [0, -1]]
lower = 1
"""
X = np.array([[1.0, 2.0], [3.0, 4.0], [5.0, 6.0]])


@pytest.fixture
def capped(tmp_path):
    path = tmp_path / "capped.toml"
    path.write_text(CAPPED)
    return path


def from_objects():
    limits = [
        cn.Limit(upper=[10, np.inf], weights=[[1], [2], [3]], name="line"),
        cn.Limit(1, weights=[[9, 9], [1, 0], [0, -1]], cluster=1, across="all"),
    ]
    cost, box = cn.Formula("x**2 + x * S"), cn.Box([0, -np.inf], np.inf)
    return cn.Scenario(cn.Game([1, 2], 2, cost, box, limits=limits, contribution=[[2], [4], [6]]))


@pytest.mark.parametrize("source", ["file", "objects"])
def test_limits_and_infinite_bounds_are_saved_whole(source, capped):
    scenario = cn.load(capped) if source == "file" else from_objects()
    again = from_document(tomllib.loads(tomli_w.dumps(scenario.document())), "again")
    for game in (scenario.game, again.game):
        assert game.limits.names == ["line", "limit 1"]
        np.testing.assert_array_equal(game.limits.use(X), [22, 28, -3])
        np.testing.assert_array_equal(game.limits.excess(X), [12, 0, 4])
        np.testing.assert_array_equal(game.aggregate(X)[0], [44, 56])
        np.testing.assert_array_equal(game.aggregate_bounds, [[[0, -np.inf]], [[np.inf, np.inf]]])
        np.testing.assert_array_equal(game.middle(), [[1, 0]] * 3)


def test_a_limit_from_a_table_is_saved_as_numbers(capped):
    table = capped.with_name("rating.csv")
    table.write_text("time,kWh\n2024-01-01 00:00,7\n2024-01-01 12:00,8\n")
    document = cn.load(capped, {"game.limits[0].upper": {"load": "rating.csv"}}).document()
    table.unlink()
    np.testing.assert_array_equal(from_document(document, "again").game.limits.upper[:2], [7, 8])


def test_check_finds_the_constants_on_unbounded_sets():
    box = cn.Box([0, -np.inf], np.inf)
    found = examine(cn.Scenario(cn.Game([1, 1, 1], 2, cn.Formula("x * S"), box)))
    # The Jacobian is I + 11'.
    assert (found["monotonicity"], found["lipschitz"]) == pytest.approx((1, 4))


def test_the_page_writes_infinity_as_files_do(capped):
    assert dict(settings_rows(cn.load(capped)))["game.set.lower"] == "[0, -inf]"


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("set.lower", np.inf, "empty.* agent 0|agent 0.* empty"),
        ("set.lower", [0, np.nan], r"set.lower\[1\]: nan is not a finite number"),
        ("set.upper", [1, "inf"], "write inf without quotes"),
        ("contribution", np.inf, "contribution: inf is not a finite number"),
        ("limits[0].weights", "inf", r"limits\[0\].weights: inf is not a finite number"),
        ("limits[0].upper", np.nan, r"limits\[0\].upper: nan is not a finite number"),
        ("limits[0].upper", None, "needs lower, upper or both"),
        ("limits[0].upper", "size", "differs from agent to agent"),
        ("limits[0].upper", [1, 2, 3], "has 3 numbers, but needs one number, or 2"),
        ("limits[0].lower", 11, "leave no room in coordinate 0"),
        ("limits[1].lower", np.inf, "leave no room;"),
        ("limits[1].name", "line", r"limits\[1\].name: 'line' is that of game.limits\[0\] too"),
        ("limits[1].cluster", "suoth", "did you mean 'south'"),
        ("limits[1].cluster", 2, "numbered 0 to 1"),
        ("limits[1].cluster", True, "numbered 0 to 1"),
        ("limits", {"upper": 1}, "double brackets"),
    ],
)
def test_bad_limits_and_bounds_are_refused(capped, key, value, words):
    with pytest.raises(cn.InputError, match=words):
        cn.load(capped, {f"game.{key}": value})
