"""The game as NashOpt takes it: each cluster is a player, each ellipsoid a constraint."""

import time
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from nashopt import GNEP

from ..problem import Problem
from ..timing import Lap


def nashopt_solve(problem: Problem) -> tuple[Lap, float]:
    """The answer with the whole time taken, and the part of it that went on compiling."""
    shape, ends = problem.nominal.shape, np.cumsum([0, *problem.clusters])

    def cost(rows: slice, flat: jax.Array) -> jax.Array:
        x = flat.reshape(shape)
        price = problem.slope * x.sum(axis=0) + problem.base_price
        return jnp.sum((x[rows] - problem.nominal[rows]) ** 2 + price * x[rows])

    def excess(flat: jax.Array) -> jax.Array:
        squared = (flat.reshape(shape) - problem.nominal) ** 2 @ problem.weights
        return (squared - problem.radius**2) / (2 * problem.radius)

    began = time.perf_counter()
    game = GNEP(
        sizes=[size * shape[1] for size in problem.clusters],
        f=[partial(cost, slice(*ends[own : own + 2])) for own in range(len(problem.clusters))],
        g=excess,
        ng=problem.agents,
        variational=True,
    )
    # On this game the golden ratio method is several times faster than the default, "trf".
    options = {"tol": 1e-11, "max_iter": 10_000}
    solution = game.solve(
        problem.start.ravel(), solver="golden_ratio", solver_opts=options, verbose=0
    )
    seconds = time.perf_counter() - began
    return Lap(solution.x.reshape(shape), seconds), solution.stats.jax_jit_time
