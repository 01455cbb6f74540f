"""Tables as the fields of a scenario."""

import pytest

import clusternash as cn

SCENARIO = """
format = 1
[game]
clusters = [2, 1]
dimension = 2
set = { kind = "box", lower = 0, upper = 20 }
cost = { kind = "demand-response", nominal = "-sun + use", weight = 1, slope = 1, base_price = 0 }
[game.data]
sun = { solar = "solar.csv" }
use = { load = "loads.csv" }
"""


@pytest.fixture
def scenario(tmp_path):
    (tmp_path / "loads.csv").write_text("time,a,b,c\n00:00,5,6,7\n12:00,8,9,10\n")
    (tmp_path / "solar.csv").write_text("time,c,a\n00:00,0,1\n12:00,3,2\n")
    (tmp_path / "game.toml").write_text(SCENARIO)
    return tmp_path / "game.toml"


def test_homes_without_panels_generate_nothing(scenario):
    game = cn.load(scenario).document()["game"]
    assert (game["names"], game["data"]["sun"]) == (["a", "b", "c"], [[1, 2], [0, 0], [0, 3]])
