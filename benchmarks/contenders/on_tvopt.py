"""Algorithm 1 on tvopt's simulated networks, with whole arrays."""

from scipy.sparse import csr_array
from tvopt.networks import Network

from ..problem import Problem
from ..timing import Lap
from .floors import Mixer, array_loop


def tvopt_arrays(problem: Problem, rounds: int) -> Lap:
    return array_loop(problem, rounds, [list(map(_mixer, pair)) for pair in problem.mixing])


def _mixer(matrix: csr_array) -> Mixer:
    weights = matrix.toarray()
    adjacency = weights != 0
    adjacency.flat[:: len(weights) + 1] = False
    network = Network(adjacency, weights)
    # Python's own integers are faster keys for its buffer than NumPy's.
    network.neighbors = [list(map(int, own)) for own in network.neighbors]
    return lambda values: network.consensus(values.T).T  # its last axis counts the agents
