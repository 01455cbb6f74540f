"""`steps = "auto"` on seeded random strongly monotone games.

Each answer is checked against an equilibrium found here, from a Jacobian written out by hand.
"""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

import clusternash as cn

SETS = ("box", "budget", "simplex", "ellipsoid", "full ellipsoid")
COST = "unit * (w * (x - t)**2 + q * (x - t)**4 + x * (a * S + p) + c * S**2)"


@dataclass
class RandomGame:
    scenario: cn.Scenario
    data: dict[str, Any]
    coupling: np.ndarray  # the part of the Jacobian that acts through S, in every coordinate
    monotonicity: float


def random_game(seed: int, **tables: dict[str, Any]) -> RandomGame:
    random = np.random.default_rng(seed)
    clusters = random.integers(1, 7, size=random.integers(1, 9))
    agents, dimension, kind = (
        int(clusters.sum()),
        int(random.integers(2, 6)),
        SETS[seed % len(SETS)],
    )
    together = np.equal.outer(*[np.arange(len(clusters)).repeat(clusters)] * 2)
    while True:
        strength = 10 ** random.uniform(-2, 1.7) / agents * random.choice([1, 1, 1, -0.2])
        data = {
            "w": 10 ** random.uniform(-0.5, 0.5, (agents, 1)),
            "q": random.choice([0, 0, 0.3]),
            "t": random.uniform(-1, 2, (agents, dimension)),
            "a": strength * random.uniform(0.6, 1.4, (agents, 1)),
            "p": random.uniform(-1, 1, dimension),
            "c": random.choice([0, 0, 0.1]) * abs(strength) / clusters.max(),
        }
        coupling = (
            data["a"] + together * data["a"].T + 2 * data["c"] * together.sum(1, keepdims=True)
        )
        least = np.linalg.eigvalsh(np.diag(2 * data["w"][:, 0]) + (coupling + coupling.T) / 2)[0]
        if least > 0.1:
            break
    cost = cn.Formula(COST, unit=10 ** random.uniform(-7, 7), **data)
    game = cn.Game(clusters.tolist(), dimension, cost, _random_set(kind, random, agents, dimension))
    network = {"topology": ("ring", "expander")[seed // len(SETS) % 2]}
    return RandomGame(
        cn.Scenario(game, seed=seed, **{"network": network} | tables), data, coupling, least
    )


def _random_set(kind: str, random: np.random.Generator, agents: int, dimension: int) -> Any:
    reach = 10 ** random.uniform(-0.5, 0.7)
    lower, upper = (sign * reach * random.uniform(0.2, 1, (agents, dimension)) for sign in (-1, 1))
    if kind == "box":
        return cn.Box(lower, upper)
    if kind == "budget":
        return cn.Budget(lower, upper, (0.3 * lower + 0.7 * upper).sum(axis=1))
    if kind == "simplex":
        return cn.Simplex(reach * random.uniform(0.5, 2, agents))
    if kind == "ellipsoid":
        return cn.Ellipsoid(
            lower + upper, reach, weights=10 ** random.uniform(-0.5, 0.7, dimension)
        )
    root = random.standard_normal((dimension, dimension))
    return cn.Ellipsoid(
        lower + upper, reach, matrix=root @ root.T / dimension + 0.3 * np.eye(dimension)
    )


def true_error(game: RandomGame, x: np.ndarray) -> float:
    """The relative error of x, by projected extragradient steps from x to the last digits."""
    data, project = game.data, game.scenario.game.set.project

    def slope(z: np.ndarray) -> np.ndarray:
        return (
            2 * data["w"] * (z - data["t"])
            + 4 * data["q"] * (z - data["t"]) ** 3
            + game.coupling @ z
            + data["p"]
        )

    bend = 2 * data["w"].max() + 12 * data["q"] * (np.abs(x - data["t"]).max() + 0.1) ** 2
    step, z = 0.7 / (bend + np.linalg.norm(game.coupling, 2)), x
    whole = np.linalg.norm(game.scenario.game.middle() - x)
    for _ in range(200_000):
        ahead = project(z - step * slope(z))
        # For a strongly monotone game this bounds the distance from z to the equilibrium.
        if 2 * np.linalg.norm(ahead - z) / (step * game.monotonicity) < 1e-9 * whole:
            return float(np.linalg.norm(x - z) / np.linalg.norm(game.scenario.game.middle() - z))
        z = project(z - step * slope(ahead))
    raise RuntimeError("the independent solver did not converge")


def measure(games: int = 200) -> dict[str, Any]:
    statuses: Counter[str] = Counter()
    rounds, errors, setups = [], [], []
    for seed in range(games):
        game = random_game(seed)
        result = cn.run(game.scenario, engine="array")
        statuses[result.status] += 1
        rounds.append(result.rounds)
        setups.append(result.setup_seconds)
        if result.converged:
            errors.append(true_error(game, result.x))
    return {
        "random games": dict(statuses),
        "wrongly said converged": sum(error > 1.001e-6 for error in errors),
        "rounds, median and most": (int(np.median(rounds)), max(rounds)),
        "seconds of set-up with tuning, median and most": (
            round(float(np.median(setups)), 2),
            round(max(setups), 2),
        ),
    }


if __name__ == "__main__":
    print(measure())
