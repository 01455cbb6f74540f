"""`local` steps and the agents' own stopping on seeded random strongly monotone games.

Each answer is checked against an equilibrium found here, from a Jacobian written out by hand.
"""

import itertools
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
    softness: np.ndarray  # by which each agent's own curvature was divided


def random_game(seed: int, widened: bool = False, **tables: dict[str, Any]) -> RandomGame:
    """`widened`, its agents differ by 1e6 in size or in weight, and its boxes may be unbounded."""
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
    sizes = softness = np.ones((agents, 1))
    if widened:
        spread = np.random.default_rng([seed, 1]).permutation(np.logspace(0, -6, agents))[:, None]
        softness = spread * 10.0 ** (seed % 7)
        sizes = softness if seed // 10 % 2 else sizes
        softness = softness if seed // 10 % 2 else spread
        data |= {
            "w": data["w"] / softness,
            "q": data["q"] / softness / sizes**2,
            "t": data["t"] * sizes,
        }
        data |= {name: data[name] / softness.max() for name in "ac"}
        coupling = coupling / softness.max()
    formula = COST if np.any(data["q"]) else COST.replace(" + q * (x - t)**4", "")
    cost = cn.Formula(formula, unit=10 ** random.uniform(-7, 7), **data)
    sets = _random_set(kind, random, sizes, dimension)
    if widened and (kind == "box" or seed % 3 == 0):
        far = (1e9, np.inf)[seed // 20 % 2]
        sets = cn.Box((0, -far)[seed // 40 % 2], far)
    game = cn.Game(clusters.tolist(), dimension, cost, sets)
    network = {"topology": ("ring", "expander")[seed // len(SETS) % 2]}
    return RandomGame(
        cn.Scenario(game, seed=seed, **{"network": network} | tables), data, coupling, softness
    )


def _random_set(kind: str, random: np.random.Generator, sizes: np.ndarray, dimension: int) -> Any:
    agents, reach = len(sizes), 10 ** random.uniform(-0.5, 0.7) * sizes
    lower, upper = (sign * reach * random.uniform(0.2, 1, (agents, dimension)) for sign in (-1, 1))
    if kind == "box":
        return cn.Box(lower, upper)
    if kind == "budget":
        return cn.Budget(lower, upper, (0.3 * lower + 0.7 * upper).sum(axis=1))
    if kind == "simplex":
        return cn.Simplex(reach * random.uniform(0.5, 2, (agents, 1)))
    if kind == "ellipsoid":
        return cn.Ellipsoid(
            lower + upper, reach, weights=10 ** random.uniform(-0.5, 0.7, dimension)
        )
    root = random.standard_normal((dimension, dimension))
    return cn.Ellipsoid(
        lower + upper, reach, matrix=root @ root.T / dimension + 0.3 * np.eye(dimension)
    )


def true_errors(game: RandomGame, x: np.ndarray) -> tuple[float, float]:
    """The relative error of x, and the worst error of an agent relative to its own strategy.

    The equilibrium is found by projected extragradient steps from x, to the last digits.
    """
    data, project, soft = game.data, game.scenario.game.set.project, game.softness

    def slope(z: np.ndarray) -> np.ndarray:
        offset = z - data["t"]
        return 2 * data["w"] * offset + 4 * data["q"] * offset**3 + game.coupling @ z + data["p"]

    bend = 2 * data["w"] + 15 * data["q"] * np.abs(x - data["t"]).max(axis=1, keepdims=True) ** 2
    coupled = np.linalg.norm(np.sqrt(soft) * game.coupling * np.sqrt(soft.T), 2)
    step, z = 0.7 / (bend + coupled / soft), x
    for _ in range(200_000):
        ahead = project(z - step * slope(z))
        sizes = np.linalg.norm(z, axis=1)
        if (np.linalg.norm(ahead - z, axis=1) <= 1e-12 * sizes + 1e-300).all():
            errors = np.linalg.norm(x - z, axis=1)
            whole = np.linalg.norm(game.scenario.game.middle() - z)
            own = errors[sizes > 0] / sizes[sizes > 0]
            return float(np.linalg.norm(errors) / whole), float(own.max(initial=0))
        z = project(z - step * slope(ahead))
    raise RuntimeError("the independent solver did not converge")


def measure(games: int = 200) -> dict[str, Any]:
    figures = {}
    for widened, loss in itertools.product((False, True), (0, 0.3)):
        made = [random_game(seed, widened, faults={"packet_loss": loss}) for seed in range(games)]
        label = f"{'widened' if widened else 'plain'} games, {loss:.0%} loss"
        observed = _rounds(made, {}, label, figures)
        agreed = _rounds(made, {"run.stopping": "agents"}, f"{label}, agents stop", figures)
        figures[f"{label}, agents over observer"] = _spread(agreed / np.maximum(observed, 1))
        if not (widened or loss):
            tuned = _rounds(made, {"algorithm.steps": "tuned"}, f"{label}, tuned steps", figures)
            figures[f"{label}, local over tuned"] = _spread(observed / tuned)
    return figures


def _rounds(
    games: list[RandomGame], settings: dict[str, Any], label: str, figures: dict[str, Any]
) -> np.ndarray:
    results = [cn.run(game.scenario, engine="array", settings=settings) for game in games]
    errors = [
        max(true_errors(game, own.x))
        for game, own in zip(games, results, strict=True)
        if own.converged
    ]
    rounds = np.array([own.rounds for own in results])
    figures[label] = (
        f"{dict(Counter(own.status for own in results))}; worst true error {max(errors):.2g}; "
        f"rounds {_spread(rounds)}"
    )
    return rounds


def _spread(values: np.ndarray) -> str:
    return f"median {np.median(values):.4g}, most {values.max():.4g}"


if __name__ == "__main__":
    for label, figure in measure().items():
        print(f"{label}: {figure}")
