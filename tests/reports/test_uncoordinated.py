"""What homes do with no coordination, against schedules worked out by hand."""

import numpy as np
import pytest
from convex import random_store, seeds
from support import case

import clusternash as cn
from clusternash.reports.energy.uncoordinated import uncoordinated

NOMINAL = np.ones((1, 6))


def before(*devices, solar=0.0, nominal=NOMINAL, sets=None):
    cost = cn.DemandResponse(nominal, 0.01, solar=solar)
    game = cn.Game([len(nominal)], nominal.shape[1], cost, sets or cn.Box(0, 9), devices=devices)
    return uncoordinated(game, nominal, np.array(solar))


@pytest.mark.parametrize("name", ["car", "the van"])
def test_a_car_takes_what_it_needs_from_its_arrival_on_and_past_midnight(name):
    car = cn.Device(name, [0], 0, [3, 3, 0, 0, 3, 3], 40, 10, final=16, efficiency=0.8)
    x, flows = before(car)
    assert flows[name][0] == pytest.approx([1.5, 0, 0, 0, 3, 3])
    assert x == pytest.approx(NOMINAL + flows[name])


def test_a_car_that_could_feed_back_does_not():
    plugged = np.array([0, 1, 1, 1, 0, 0])
    car = cn.Device("v2g", [0], -5 * plugged, 5 * plugged, 40, 10, use=[0, 0, 0, 0, 3, 4])
    assert before(car)[1]["v2g"][0] == pytest.approx([0, 5, 2, 0, 0, 0])


def test_a_hand_written_car_keeps_to_its_reserve_and_its_final_level():
    game = cn.load(case("homes-12")).game
    cars = uncoordinated(game, game.stated_cost.nominal, game.stated_cost.solar)[1]["car"]
    expected = np.zeros(24)
    expected[[0, 1, 18]] = 7, 8 / 0.92 - 7, 3 / 0.92
    assert cars == pytest.approx(np.tile(expected, (4, 1)))


@pytest.mark.parametrize("name", ["heat pump", "tank"])
def test_heat_follows_demand_and_catches_up_after_a_burst(name):
    pump = cn.Device(name, [0], 0, 2, 4, 2, use=[0.5, 0.5, 2.8, 0, 1, 0], retention=0.9)
    assert before(pump)[1][name][0] == pytest.approx([0.7, 0.7, 2, 1.1, 1.2, 0.2])


def test_a_battery_serves_its_home_and_keeps_what_it_could_not_refill():
    battery = cn.Device("battery", [0], -2, 2, 3, 1.5)
    car = cn.Device("car", [0], 0, [0, 0, 0, 0, 4, 0], 9, 0, final=0.25)
    x, flows = before(battery, car, solar=[0, 0, 6, 2.5, 0, 0])
    assert flows["battery"][0] == pytest.approx([-1, -0.5, 2, 1, -1.25, -0.25])
    assert x[0] == pytest.approx([0, 0.5, -3, -0.5, 0, 0.75])
    assert before(battery)[1]["battery"] == pytest.approx(np.zeros((1, 6)))


@pytest.mark.parametrize("seed", seeds(3, 20))
@pytest.mark.parametrize("name", ["car", "boiler", "battery", "thing"])
def test_every_schedule_keeps_to_its_device(seed, name):
    random = np.random.default_rng(seed)
    keys, nominal = random_store(random, 5, 8), random.random((5, 8))
    solar = 3 * random.random((5, 8)) ** 3
    flows = before(cn.Device(name, range(5), **keys), solar=solar, nominal=nominal)[1][name]
    assert cn.Storage(**keys).shaped(5, 8).project(flows) == pytest.approx(flows, abs=1e-9)


@pytest.mark.parametrize(
    "car",
    [
        cn.Budget(0, [3, 3, 0, 0, 3, 3], total=7),
        cn.Storage(0, [3, 3, 0, 0, 3, 3], 20, 0, final=7),
    ],
)
def test_a_car_that_is_an_agent_of_its_own_needs_its_energy_before_too(car):
    nominal = np.vstack([NOMINAL, NOMINAL, 0 * NOMINAL])
    x, _ = before(nominal=nominal, sets=[cn.Budget(0, 9, 6), cn.Budget(0, 9, 9), car])
    assert x == pytest.approx(np.array([[1] * 6, [1.5] * 6, [1, 0, 0, 0, 3, 3]]))
