"""Tables as the fields of a scenario."""

import pandas as pd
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


TIMES = pd.date_range("2024-01-15", periods=4, freq="6h")
FRAME = pd.DataFrame({"x": [1, 2, 3, 4], "y": [0, 1, 1, 0], "z": [2, 2, 1, 3]}, index=TIMES)


def test_a_frame_stands_for_a_file(scenario):
    settings = {
        "game.data.use": {"load": FRAME, "unit": "kW"},
        "game.data.sun": {"solar": FRAME["y"]},
    }
    game = cn.load(scenario, settings).document()["game"]
    assert (game["names"], game["data"]["use"]) == (["x", "y", "z"], [[18, 42], [6, 6], [24, 24]])
    assert game["data"]["sun"] == [[0, 0], [1, 1], [0, 0]]
    assert cn.run(scenario, settings=settings).converged


def test_a_square_frame_given_to_a_cost_has_its_periods_along_the_index():
    def game(frame):
        return cn.Game([3], 3, cn.DemandResponse(frame, slope=0), cn.Box(0, 9))

    assert cn.run(game(FRAME[:3])).x.round(4).tolist() == FRAME[:3].T.to_numpy().tolist()
    for frame in (FRAME, FRAME[:3][::-1]):
        with pytest.raises(cn.InputError, match="read_table"):
            game(frame)
