"""A home's step against cvxpy, its schedules, and what is refused."""

import cvxpy as cp
import numpy as np
import pytest
from convex import (
    assert_store_is_kept,
    constraints_of,
    minimise,
    random_budget,
    random_polyhedron,
    random_store,
    seeds,
)
from support import case, known

import clusternash as cn
from clusternash.games.descriptions import describe, rebuild
from clusternash.games.homes.schedules import schedules
from clusternash.scenarios.game_section import game_document


class Neighbourhood:
    """Random homes, as a game and as a cvxpy model. The last has no device."""

    def __init__(self, seed, homes=5, periods=None):
        self.random = random = np.random.default_rng(seed)
        self.shape = shape = homes, periods or [12, 24, 1, 6][seed % 4]
        self.cost = {
            "nominal": random.random(shape),
            "weight": random.choice([0, 0.1, 0.1, 2], (homes, 1)),
            "solar": random.choice([0, 3], (homes, 1)) * random.random(shape),
            "import_fee": random.choice([0, 0.12, 0.12], (homes, 1)),
        }
        self.loads = random_budget(random, *shape)
        self.devices = {}
        for name in ("battery", "car", "heat pump"):
            owners = random.permutation(homes - 1)[: max(2, homes // 2)]
            wear = random.choice([0, 1e-5, 0.002, 0.002, 0.1], (len(owners), 1))
            self.devices[name] = owners, wear, random_store(random, len(owners), shape[1])
        self.game = cn.Game(
            [homes],
            shape[1],
            cn.DemandResponse(slope=0.01, **self.cost),
            cn.Budget(**self.loads),
            devices=[
                cn.Device(name, owners, wear=wear, **keys)
                for name, (owners, wear, keys) in self.devices.items()
            ],
        )

    def model(self):
        """The readings, the own terms and the constraints."""
        load = cp.Variable(self.shape)
        x, constraints = load - self.cost["solar"], constraints_of(cn.Budget, self.loads, load)
        terms = cp.sum(cp.multiply(self.cost["weight"], (load - self.cost["nominal"]) ** 2))
        for owners, wear, keys in self.devices.values():
            flows = cp.Variable((len(owners), self.shape[1]))
            x += np.eye(self.shape[0])[:, owners] @ flows
            terms += cp.sum(cp.multiply(wear, flows**2))
            constraints += constraints_of(cn.Storage, keys, flows)
        return x, terms + cp.sum(cp.multiply(self.cost["import_fee"], cp.pos(x))), constraints

    def assert_feasible(self, x, memory):
        found = schedules(self.game, x, memory)
        total = found.load - self.cost["solar"]
        for name, (owners, _, keys) in self.devices.items():
            agents, flows, levels, both = found.devices[name]
            assert_store_is_kept(keys, flows, levels, both)
            assert (agents == owners).all()
            total[owners] += flows
        np.testing.assert_array_equal(total, x)
        np.testing.assert_allclose(self.game.stated_set.project(found.load), found.load, atol=1e-11)


def assert_step_agrees(homes):
    terms, random = homes.game.own_terms, homes.random
    steps = random.choice([0.5, 15], (homes.shape[0], 1))
    prices = 0.1 * random.normal(size=homes.shape) + random.choice([-0.1, 0.2], steps.shape)
    points = random.normal(size=homes.shape) - steps * prices
    x, own, constraints = homes.model()
    minimise(own + cp.sum((x - points) ** 2 / (2 * steps)), constraints)
    memory = terms.memory_at(homes.game.middle())
    homes.assert_feasible(homes.game.middle(), memory)
    for _ in range(200):
        z, memory, errors = terms.step(points, steps, memory)
        homes.assert_feasible(z, memory)
        assert (np.abs(z - x.value) <= errors + 1e-4).all()
        if errors.max() < 1e-9:
            break
    assert errors.max() < 1e-9
    np.testing.assert_allclose(terms.value(z, memory).sum(), own.value, rtol=1e-5)


@pytest.mark.parametrize("seed", seeds(3, 20))
def test_the_step_agrees_with_cvxpy_and_owns_up_to_its_error(seed):
    assert_step_agrees(Neighbourhood(seed))


@pytest.mark.slow
@pytest.mark.parametrize("periods", [96, 168])
def test_long_horizons(periods):
    assert_step_agrees(Neighbourhood(periods, periods=periods))


@pytest.mark.parametrize("seed", seeds(1, 8))
def test_the_set_and_the_cost_are_those_of_readings(seed):
    homes = Neighbourhood(seed + 3)
    game, points = homes.game, 3 * homes.random.normal(size=homes.shape)
    x, own, constraints = homes.model()
    minimise(cp.sum_squares(x - points), constraints)
    nearest = game.set.project(points)
    np.testing.assert_allclose(nearest, x.value, atol=1e-4)
    inside = (nearest + game.middle()) / 2
    least = minimise(own, [*constraints, x == inside])
    np.testing.assert_allclose(game.cost.value(inside, 0 * inside).sum(), least, rtol=1e-6)
    for sign, corner in zip((1, -1), game.bounds(), strict=True):
        finite = np.flatnonzero(np.isfinite(corner[:, 0]))
        if len(finite):
            minimise(sign * cp.sum(x[finite, 0]), constraints)
            np.testing.assert_allclose(corner[finite, 0], x.value[finite, 0], atol=1e-6)


def test_the_known_equilibrium_is_a_fixed_point_with_the_known_schedules():
    game, answer = cn.load(case("homes-12")).game, known("homes-12")
    x, steps = np.array(answer["equilibrium"]), np.full((12, 1), 15.0)
    by_x, by_aggregate = game.smooth_cost.gradients(x, game.aggregate(x))
    move = by_x + game.spread(game.cluster_sums(by_aggregate)) + answer["limit_prices"][0]
    z, memory, errors = game.own_terms.step(
        x - steps * move, steps, game.own_terms.memory_at(game.middle())
    )
    np.testing.assert_allclose(z, x, atol=1e-6)
    assert errors.max() < 1e-11
    for name, device in schedules(game, z, memory).devices.items():
        np.testing.assert_allclose(device.flows, answer["devices"][name], atol=1e-5)
    # Home 5 has only its load; home 3 a heat pump too: 1 / (1 / 0.2 + 1 / 0.004).
    np.testing.assert_allclose(game.own_terms.curvature[[5, 3], 0], [0.2, 1 / 255])


def test_a_node_gets_its_own_homes_alone():
    homes = Neighbourhood(0)
    terms, rows = homes.game.own_terms, np.array([4, 1])
    points, steps = homes.random.normal(size=homes.shape), np.ones((5, 1))
    memory = terms.memory_at(homes.game.middle())
    described = describe(terms.take(rows))
    whole = terms.step(points, steps, memory)
    own = rebuild(described, 2, homes.shape[1]).step(points[rows], steps[rows], memory[rows])
    for part, full in zip(own, whole, strict=True):
        np.testing.assert_array_equal(part, full[rows])
    assert len(described["tables"]) == 2
    assert {len(device["upper"]) for device in described["devices"]} == {1}
    readings = rebuild(describe(homes.game.set.take(rows)), 2, homes.shape[1])
    np.testing.assert_array_equal(readings.bounds()[1], homes.game.bounds()[1][rows])


def test_homes_play_beside_other_agents_and_can_be_written_down():
    home, plant = cn.DemandResponse(1, 0.1, solar=[0, 2], import_fee=1), cn.Formula("abs(x)")
    battery = cn.Device("battery", ["b"], -1, 1, capacity=2, initial=1, wear=0.5)
    game = cn.Game([3], 2, [plant, home, home], cn.Box(0, 1), names="abc", devices=battery)
    points = np.array([[1.5, 0.5], [0, 0], [0, 0]])
    memory = game.own_terms.memory_at(game.middle())
    z, memory, _ = game.own_terms.step(points, np.ones((3, 1)), memory)
    np.testing.assert_allclose(z[[0, 2]], [[0.5, 0], [1 / 3, -1]], atol=1e-12)
    assert schedules(game, z, memory).devices["battery"].agents.tolist() == [1]
    written = game_document(game)
    assert written["devices"][0]["agents"] == [1] and written["set"]["kind"] == "box"


@pytest.mark.parametrize(
    "loads",
    [
        cn.Box(0, 1),
        cn.Budget(0, 1, most=2),
        cn.Simplex(2),
        cn.Ellipsoid(1, 0.5, matrix=np.eye(3) + 0.3),
        cn.Polyhedron(**random_polyhedron(np.random.default_rng(0), 2, 3)),
    ],
)
def test_solar_alone_only_moves_the_set(loads):
    solar, points = np.random.default_rng(0).random((2, 2, 3)) * 3
    plain, sunny = (cn.Game([2], 3, cn.DemandResponse(1, 0, solar=s), loads) for s in (0, solar))
    assert sunny.own_terms is None and sunny.cost.quadratic
    load = plain.set.project(points)
    np.testing.assert_allclose(sunny.set.project(points - solar), load - solar, atol=1e-12)
    np.testing.assert_allclose(sunny.cluster_costs(load - solar), plain.cluster_costs(load))
    np.testing.assert_allclose(schedules(sunny, load - solar).load, load, atol=1e-15)


def car(agents=(0,), name="car", **keys):
    return cn.Device(name, agents, **{"lower": 0, "upper": 3, "capacity": 9, "initial": 0} | keys)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"devices": [car(["c", "a"], upper=[[1], [3]], reserve=[0, 5])]},
            r"devices\[0\].reserve: .* the car of agent 2 \(c\), whose level after period 1",
        ),
        ({"devices": [car(), car()]}, r"devices\[1\].name: 'car' is taken"),
        ({"devices": [car([0, "a"])]}, "twice"),
        ({"devices": [car([3])]}, "numbered 0 to 2"),
        ({"devices": [car(["z"])]}, "no agent is named 'z'"),
        ({"devices": [car(wear=-1)]}, "wear: is -1"),
        ({"devices": [car()], "cost": cn.Formula("x")}, "needs the cost demand-response"),
        ({"devices": [car()], "set": cn.Ellipsoid(0, 1)}, "agent 0 cannot have a device"),
        ({"cost": cn.DemandResponse(1, 1, import_fee=-1)}, "import_fee: is -1"),
        ({"cost": cn.DemandResponse(1, 1, import_fee=1), "set": cn.Ellipsoid(0, 1)}, "ellipsoid"),
        ({"cost": cn.DemandResponse(1, 1, solar=1), "set": cn.Storage(0, 1, 1, 0)}, "devices"),
    ],
)
def test_what_cannot_be_a_home_is_refused(changes, message):
    given = {"cost": cn.DemandResponse(1, 1), "set": cn.Box(0, 1)} | changes
    with pytest.raises(cn.InputError, match=message):
        cn.Game([3], 2, names="abc", **given)
