"""Random neighbourhoods, run by the agents, against cvxpy."""

import cvxpy as cp
import numpy as np
import pytest
from convex import constraints_of, minimise, seeds

import clusternash as cn
from clusternash.reports.energy.report import energy_report

SLOPE = 0.004


class Neighbourhood:
    """Prices turn negative at noon. The first battery is full and the second empty, and the last
    home has neither a device nor solar."""

    def __init__(self, seed, periods=None):
        random = np.random.default_rng(seed)
        self.clusters = random.integers(2, 5, size=random.integers(2, 4)).tolist()
        periods = periods or [12, 24][seed % 2]
        self.shape = homes, _ = sum(self.clusters), periods
        hours, length = np.arange(periods) * 24 / periods, 24 / periods
        sun = np.maximum(np.cos((hours - 12) / 4), 0) * (np.abs(hours - 12) < 6)
        evening = 0.3 + np.exp(-(((hours - 19) / 2) ** 2))
        nominal = length * evening * random.uniform(0.3, 1.5, self.shape)
        panels = random.choice([0, 3, 6], (homes, 1)) * (np.arange(homes) < homes - 1)[:, None]
        self.cost = {
            "nominal": nominal,
            "slope": SLOPE / length,
            "base_price": 0.15 * evening - random.uniform(0.08, 0.25) * sun,
            "weight": random.uniform(0.03, 0.3, (homes, 1)) / length,
            "solar": length * panels * sun,
            "import_fee": random.choice([0, 0.1, 0.2]),
        }
        total = nominal.sum(axis=1, keepdims=True)
        self.loads = {"lower": 0.7 * nominal, "upper": 1.4 * nominal, "total": total}
        away = (hours >= random.integers(6, 9)) & (hours < random.integers(16, 20))
        stores = {
            "battery": {
                "lower": -3 * length,
                "upper": 3 * length,
                "capacity": 8,
                "initial": np.array([[8], [0], [random.uniform(0, 8)]]),
                "efficiency": random.choice([1, 0.95, 0.85], (3, 1)),
            },
            "car": {
                "lower": 0,
                "upper": length * random.choice([3.7, 11], (3, 1)) * ~away,
                "capacity": 40,
                "initial": 10,
                "use": random.uniform(4, 16, (3, 1)) * away / away.sum(),
                "efficiency": 0.9,
            },
            "heat pump": {
                "lower": 0,
                "upper": 2 * length,
                "capacity": 4,
                "initial": 2,
                "use": length * random.uniform(0.2, 0.8, (3, periods)),
                "retention": 0.98**length,
            },
        }
        self.devices = {
            name: (random.permutation(homes - 1)[:3], random.uniform(1, 4) * 1e-3 / length, keys)
            for name, keys in stores.items()
        }
        # Between the least that the feeder could be and what the homes would take without one.
        x, _, constraints, _ = self.model()
        least = minimise(cp.max(cp.abs(cp.sum(x, axis=0))), constraints)
        free = np.abs(self.optimum(self.clusters, 1e3)[0].sum(axis=0)).max()
        self.limit = least + random.uniform(0.2, 0.8) * (free - least)

    def model(self):
        """The readings, the costs that do not depend on others, the constraints and the flows."""
        load, flows, cost = cp.Variable(self.shape), {}, self.cost
        x, constraints = load - cost["solar"], constraints_of(cn.Budget, self.loads, load)
        own = cp.sum(cp.multiply(cost["weight"], (load - cost["nominal"]) ** 2))
        for name, (owners, wear, keys) in self.devices.items():
            flows[name] = cp.Variable((len(owners), self.shape[1]))
            x += np.eye(self.shape[0])[:, owners] @ flows[name]
            own += wear * cp.sum_squares(flows[name])
            constraints += constraints_of(cn.Storage, keys, flows[name])
        own += cp.sum(x @ cost["base_price"]) + cost["import_fee"] * cp.sum(cp.pos(x))
        return x, own, constraints, flows

    def optimum(self, clusters, limit):
        """The game has a potential, whose minimum is the equilibrium. Gives the readings, the
        flows, the feeder's prices and the total cost."""
        x, own, constraints, flows = self.model()
        load = cp.sum(x, axis=0)
        by_cluster = np.repeat(np.eye(len(clusters)), clusters, axis=1) @ x
        squares = cp.sum_squares(load) + cp.sum_squares(by_cluster)
        sides = [load <= limit, load >= -limit]
        minimise(own + self.cost["slope"] / 2 * squares, constraints + sides)
        total = own.value + self.cost["slope"] * (load.value**2).sum()
        prices = sides[0].dual_value - sides[1].dual_value
        return x.value, {name: flow.value for name, flow in flows.items()}, prices, total

    def run(self, stopping="agents"):
        game = cn.Game(
            self.clusters,
            self.shape[1],
            cn.DemandResponse(**self.cost),
            cn.Budget(**self.loads),
            devices=[
                cn.Device(name, owners, wear=wear, **keys)
                for name, (owners, wear, keys) in self.devices.items()
            ],
            limits=cn.Limit(-self.limit, self.limit, name="feeder"),
        )
        run = {"stopping": stopping, "rounds": 5_000}
        scenario = cn.Scenario(game, algorithm={"method": "smoothed-mirror"}, run=run)
        return cn.run(scenario, engine="array")

    def assert_agrees(self, result):
        x, flows, prices, _ = self.optimum(self.clusters, self.limit)
        assert result.converged, result.message
        assert np.abs(prices).max() > 1e-4 and self.cost["base_price"].min() < 0
        np.testing.assert_allclose(result.x, x, atol=2e-4)
        np.testing.assert_allclose(result.limit_prices[0], prices, atol=1e-5)
        for name, own in flows.items():
            np.testing.assert_allclose(result.devices[name], own, atol=2e-4)
        assert result.limit_excess < 1e-4


@pytest.mark.parametrize("seed", seeds(2, 10))
def test_the_agents_agree_with_cvxpy(seed):
    homes = Neighbourhood(seed)
    homes.assert_agrees(homes.run())


@pytest.mark.slow
@pytest.mark.parametrize("seed", [96, 97])
def test_quarter_hours(seed):
    homes = Neighbourhood(seed, periods=96)
    homes.assert_agrees(homes.run())


def test_the_yardsticks_keep_the_devices_and_the_feeder():
    homes = Neighbourhood(0)
    report, count = energy_report(homes.run()), homes.shape[0]
    assert report.after.total_cost == pytest.approx(
        homes.optimum(homes.clusters, homes.limit)[3], abs=1e-4
    )
    for name, clusters in {"cooperative": [count], "alone": [1] * count}.items():
        x, *_, total = homes.optimum(clusters, homes.limit)
        assert report.yardsticks[name][:2] == pytest.approx((total, x.sum(axis=0).max()), abs=1e-5)
