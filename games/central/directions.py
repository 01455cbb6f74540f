"""Newton's direction at a point, where the proximal step P is a black box."""

import math
from collections.abc import Callable

import numpy as np

from ...base.arrays import Array, Mask, norm, row_norms
from .jacobian import Solve
from .metric import Metric, Point

_KRYLOV_NUMBERS, _MOST_KRYLOV_STEPS = 12_000_000, 60


class Directions:
    """Solves (J (P' + damping) + D (1 - P' + damping)) d = -R.

    One random probe gives a diagonal guess of P', with which the system is solved directly. For a
    box that is all. For other sets GMRES mends the rest, with products of P' by differences.
    """

    def __init__(self, metric: Metric) -> None:
        self._metric, self._problem = metric, metric.problem
        self._random = np.random.default_rng(0)
        self.free: Mask | bool = False  # the coordinates that the last probe moved, and rows
        self._shares: Array | None = None  # of a probe that each agent follows; None if all of it
        self.guess: Solve | None = None  # the last direction for any R, by the diagonal alone
        self._lengths = 1e-7 * metric.sizes  # of probes
        self.precision = 1e-10 * metric.sizes  # that they need of a step that takes a search

    def at(
        self, point: Point, residual: Array, nearness: Array, damping: float, tolerance: float
    ) -> Array:
        """`nearness` is about how far each agent has to go."""
        problem, metric, jacobian = self._problem, self._metric, self._metric.jacobian
        # A probe should be too short to cross a kink, and long enough to keep some digits.
        extent = row_norms(problem.split(point.z)[0]) + metric.least_sizes
        self._lengths = np.clip(1e-2 * nearness, 1e-11 * extent, 1e-7 * extent)
        self.precision = 1e-3 * self._lengths
        self._lengths = np.maximum(
            self._lengths, np.minimum(1e3 * point.inexactness, 1e-5 * extent)
        )
        self.guess = None
        moving = self._diagonal(point, extent)
        moving += damping
        inverse = jacobian.solver(*problem.split(metric.flat * ((1 + 2 * damping) / moving - 1)))
        self.guess = lambda residual: inverse(residual) / -moving
        guess = [self.guess(residual)]  # in a list, so that GMRES can let go of it
        del residual, extent
        if self._shares is None and jacobian.exact:
            return guess[0]
        binding = problem.split(np.asarray(self.free))[1]

        def product(vector: Array) -> Array:
            by_agent, by_row = problem.split(vector)
            missed = problem.join(self._response(point, by_agent)[0], binding * by_row)
            unmodelled = 0.0 if jacobian.exact else self._unmodelled(point, missed)
            missed -= (moving - damping) * vector
            # The guess leaves out (J - D) missed; this is its inverse image, with no product by J.
            missed -= inverse((1 + 2 * damping) * metric.flat * missed / moving - unmodelled)
            missed /= moving
            missed += vector
            return missed

        blur = float(np.max(point.inexactness / self._lengths))  # of the products
        return _gmres(product, guess.pop(), metric, max(tolerance, min(100 * blur, 0.1)))

    def _diagonal(self, point: Point, extent: Array) -> Array:
        """A diagonal like P'."""
        problem, limits = self._problem, self._problem.limits
        probe = self._random.random(problem.game.shape) - 0.5
        probe += np.copysign(0.5, probe)
        response, noise = self._response(point, probe)
        noise = 3 * noise + 1e-15 * math.sqrt(probe.shape[1]) * extent / self._lengths
        free = np.abs(response) > noise
        probe *= free
        self._shares = None
        if (np.abs(response - probe) > noise).any():
            followed, whole = (np.einsum("ij,ij->i", own, probe) for own in (response, probe))
            self._shares = np.clip(followed / (whole + 1e-300), 0.01, 1.0)[:, None]
        binding = (problem.split(point.u)[1] != 0) | (limits.lower == limits.upper)
        guess = problem.join(free * (1.0 if self._shares is None else self._shares), 1.0 * binding)
        self.free = guess > 0
        return guess

    def _response(self, point: Point, moves: Array) -> tuple[Array, Array]:
        """P' times the agents' moves, and how far off that may be."""
        problem = self._problem
        factors = self._lengths / (row_norms(moves) + 1e-150)
        z = factors * moves
        z += problem.split(point.z)[0]
        x, _, error = problem.own_step(z, self._metric.by_agent, point.memory, self.precision)
        response = np.subtract(x, problem.split(point.u)[0], out=z)
        response /= factors
        return response, (error + point.inexactness) / factors

    def _unmodelled(self, point: Point, moves: Array) -> Array:
        """What a cost that couples coordinates adds to the Jacobian's product."""
        problem, metric = self._problem, self._metric
        factor = 1e-6 / ((row_norms(problem.split(moves)[0]) / metric.sizes).max() or 1.0)
        here = point.residual - metric.flat * (point.z - point.u)
        change = (problem.operator(point.u + factor * moves) - here) / factor
        return np.nan_to_num(change - metric.jacobian.times(moves), posinf=0.0, neginf=0.0)


def _gmres(
    product: Callable[[Array], Array], target: Array, metric: Metric, tolerance: float
) -> Array:
    """The v with product(v) = target, to this part of the target's length."""
    if not 0 < (length := metric.length(target)) < math.inf:
        return target
    depth = min(max(_KRYLOV_NUMBERS // target.size, 2), _MOST_KRYLOV_STEPS, target.size)
    # Rows that are never reached take no memory.
    basis, hessenberg = np.empty((depth, target.size)), np.zeros((depth + 1, depth))
    np.divide(target, length, out=basis[0])
    del target
    normal = np.ones(depth + 1)  # to the columns so far; it gives the least squares' residual
    for count in range(1, depth + 1):
        new = product(basis[count - 1])
        overlaps = basis[:count] @ (new * metric.flat)
        new -= overlaps @ basis[:count]
        if not (rest := metric.length(new)) < math.inf:
            return np.asarray(length * basis[0])
        hessenberg[:count, count - 1], hessenberg[count, count - 1] = overlaps, rest
        normal[count] = -(normal[:count] @ overlaps) / rest
        if count == depth or not tolerance * norm(normal[: count + 1]) < 1:
            break
        np.divide(new, rest, out=basis[count])
        del new
    mix = np.linalg.lstsq(hessenberg[: count + 1, :count], length * np.eye(count + 1)[0])[0]
    return np.asarray(mix @ basis[:count])
