"""Agent 0 keeps every message that it sends or gets, and fits the others' readings to them."""

from typing import Any

import numpy as np

import clusternash as cn
from clusternash.base.arrays import Array
from clusternash.runs.planning.plan import prepare


def errors(
    network: dict[str, Any],
    clusters: tuple[int, ...] = (12, 12),
    periods: int = 1_500,
    rounds: int = 60,
    seed: int = 0,
) -> Array:
    """For each other household, the error of the fit over that of guessing its average.

    The fit is told two thirds of everyone's readings, and judged on the rest. It takes whichever
    ridge does best there. Prices push many readings to their bounds, which are readings too.
    """
    agents = sum(clusters)
    readings = np.random.default_rng(seed).lognormal(-0.7, 0.6, (agents, periods))
    cost = cn.DemandResponse(readings, 0.1 / agents, base_price=0.15, weight=0.02)
    game = cn.Game(list(clusters), periods, cost, cn.Box(0.5 * readings, 1.5 * readings + 0.2))
    settings = {"algorithm": {"mixing": "ledger"}, "run": {"stopping": "agents", "tolerance": 0}}
    share = prepare(cn.Scenario(game, seed=seed, network=network, **settings)).share
    blocks = [share.block(np.array([0, 1, agents]), address) for address in (0, 1)]
    kept = [np.ones((1, periods)), readings[:1]]
    for round in range(rounds):
        messages = blocks[0].send(round, 0)[0] | blocks[1].send(round, 0)[0]
        kept += messages.values()
        for block in blocks:
            block.update(round, 0, messages)

    (seen, unseen), (told, untold) = (
        np.split(own.T, [2 * periods // 3]) for own in (np.vstack(kept), readings[1:])
    )
    left, singular, right = np.linalg.svd(seen, full_matrices=False)
    fits = (
        right.T @ ((singular / (singular**2 + ridge))[:, None] * (left.T @ told))
        for ridge in 10.0 ** np.arange(-12, 4)
    )
    misses = [np.sqrt(((unseen @ fit - untold) ** 2).mean(axis=0)) for fit in fits]
    return np.asarray(np.min(misses, axis=0) / untold.std(axis=0))
