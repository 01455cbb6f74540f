"""What agents take home from a run, and the same as one array that can be kept or sent."""

from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from .method import Agents, State
from .prices import all_prices


class Answer(NamedTuple):
    """Each with a row per agent."""

    x: Array
    aggregate: Array  # the agent's estimate of S
    prices: Array  # of the limits' rows, which `limit_rows.limit_prices` puts in the game's terms
    inexactness: Array  # of the step on its own terms; no columns without them
    memory: Array  # of its own terms


def answer_columns(agents: Agents, state: State, v: Array, *before: Array) -> Array:
    """`v` is the estimate of the mean strategy. The columns `before` come first."""
    searched = [state["inexactness"], state["memory"]] if agents.own_terms else []
    columns = np.hstack([*before, state["x"], v, *all_prices(agents, state), *searched])
    first = sum(own.shape[1] for own in before) + v.shape[1]
    columns[:, first : first + v.shape[1]] *= agents.population
    return columns


def read_answer(agents: Agents, columns: Array) -> Answer:
    dimension, rows = agents.start.shape[1], sum(sum(own.widths) for own in agents.limits)
    return Answer(*np.hsplit(columns, np.cumsum([dimension, dimension, rows, 1])))
