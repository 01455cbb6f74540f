"""A day of households in four communities, with made-up loads: plain, or with devices."""

from typing import Any, NamedTuple

import numpy as np

import clusternash as cn

PERIODS, WEIGHT, FEE, WEAR = 24, 0.02, 0.12, 0.002
BATTERY = {"lower": -3.0, "upper": 3.0, "capacity": 8.0, "initial": 2.0, "efficiency": 0.95}


class Households(NamedTuple):
    clusters: np.ndarray
    nominal: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    slope: float
    base_price: np.ndarray
    solar: np.ndarray | None = None
    stores: dict[str, dict[str, Any]] | None = None  # a device's keys, by its name
    feeder: float | None = None

    def game(self) -> cn.Game:
        loads = cn.Budget(self.lower, self.upper, self.nominal.sum(axis=1, keepdims=True))
        cost, homes, rest = (self.nominal, self.slope, self.base_price, WEIGHT), {}, {}
        if self.stores:
            homes = {"solar": self.solar, "import_fee": FEE}
            devices = [cn.Device(name, wear=WEAR, **keys) for name, keys in self.stores.items()]
            rest = {"devices": devices, "limits": [cn.Limit(upper=self.feeder, name="feeder")]}
        return cn.Game(self.clusters, PERIODS, cn.DemandResponse(*cost, **homes), loads, **rest)


def households(count: int, with_devices: bool = False) -> Households:
    """The slope shrinks with the count, so that prices and conditioning stay those of 100 homes.

    With devices, half have solar panels, 30% a battery and 20% a car. The feeder follows the
    loads that were drawn, so that it binds alike at every size.
    """
    random, hours = np.random.default_rng(0), np.arange(PERIODS)

    def bump(hour: float, width: float) -> np.ndarray:
        return np.exp(-(((hours - hour) / width) ** 2))

    shape = 0.6 + 0.8 * bump(7.5, 1.5) + 1.8 * bump(19, 2.5)
    nominal = (
        shape * random.lognormal(0, 0.4, (count, 1)) * random.lognormal(0, 0.4, (count, PERIODS))
    )
    clusters = np.diff(np.array([0, 1, 3, 6, 10]) * count // 10)
    price = 0.12 + 0.08 * bump(19, 3) - 0.04 * bump(13, 3)
    plain = Households(clusters, nominal, 0.5 * nominal, 1.5 * nominal + 0.2, 0.1 / count, price)
    if not with_devices:
        return plain
    away, order = (hours >= 7) & (hours < 18), random.permutation(count).tolist()
    car = {
        "lower": 0.0,
        "upper": 7.0 * ~away,
        "capacity": 40.0,
        "initial": 22.0,
        "efficiency": 0.92,
    }
    car |= {"use": 1.0 * away, "reserve": np.where(hours == 6, 30.0, 4.0)}
    stores = {
        "battery": BATTERY | {"agents": sorted(order[: 3 * count // 10])},
        "car": car | {"agents": sorted(order[2 * count // 10 : 4 * count // 10])},
    }
    solar = 3 * bump(12.5, 2.8) * (random.random((count, 1)) < 0.5)
    return plain._replace(solar=solar, stores=stores, feeder=0.98 * count * nominal.mean())
