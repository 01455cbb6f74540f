"""A cost written as a Python function. Its gradients are derived."""

import numpy as np

import clusternash as cn


def cost(x, aggregate, target):
    """Miss the target little, and pay a toll that follows the busiest period."""
    peak = np.log(np.exp(aggregate).sum(axis=1))  # a smooth maximum
    return ((x - target) ** 2).sum(axis=1) + 0.1 * peak * x.sum(axis=1)


targets = np.random.default_rng(0).uniform(0, 1, (6, 3))
game = cn.Game([2, 4], 3, cn.Function(cost, target=targets), cn.Box(0, 1))
print(cn.run(game))
