"""A semismooth Newton method for a `Problem`.

With a diagonal metric D and the proximal step P of sets, own terms and limits, u = P(z) is a
solution where the residual R(z) = operator(u) + D (z - u) is zero. With the Jacobian J, the drift
G = (J + D)^-1 R is the step of Douglas and Rachford, which is monotone in z if the game is. Each
iteration solves (G' + damping) d = -G: with much damping that is their safe step, and with little
it is Newton's. P is a black box, so its derivative comes from differences.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...base.arrays import Array, norm, row_sums
from ..game import Game
from .jacobian import Jacobian
from .problem import Problem

ROUNDING = 1e-14  # of the terms that add up to a residual
_LEAST_DAMPING = 1e-10
_KRYLOV_NUMBERS = 12_000_000
_PATIENCE = 60  # iterations without progress before giving up
P = dict(first=1e-3, floor=0.03, down=0.25, up=4.0, tries=8, eta=1e-2, trace=0)


class Point(NamedTuple):
    z: Array
    u: Array  # P(z): the strategies, then the prices
    residual: Array
    memory: Array | None


class Answer(NamedTuple):
    x: Array
    prices: Array
    memory: Array | None
    residual: Array  # flat
    solved: bool


def solve(
    problem: Problem,
    start: Array,
    memory: Array | None = None,
    prices: Array | None = None,
    *,
    accuracy: float = ROUNDING,
    iterations: int = 500,
    enough: Callable[[Array, Array], bool] | None = None,
) -> Answer:
    """`solved` means that each agent's and each row's residual is within `accuracy` of its own
    terms, so that no large agent can hide a small one. `enough(x, prices)` ends it early."""
    with np.errstate(all="ignore"):
        search = _Search(problem, problem.point(start, prices), memory, accuracy)
        solved = search.run(iterations, enough)
    x, prices = problem.split(search.here.u)
    return Answer(x, prices, search.here.memory, search.here.residual, solved)


def row_norms(values: Array) -> Array:
    """Each agent's root mean square, as a column."""
    return np.sqrt(row_sums(values * values) / values.shape[1])


def sizes_of(game: Game, x: Array) -> Array:
    """A positive scale for each agent: that of its strategy, or at zero that of its set."""
    if (sizes := row_norms(x)).all():
        return sizes
    widths = row_norms(np.zeros(game.shape) + np.subtract(*game.bounds()))
    return np.where(sizes > 0, sizes, np.where((widths > 0) & (widths < 1e6), widths, 1.0))


class _Search:
    def __init__(self, problem: Problem, u: Array, memory: Array | None, accuracy: float) -> None:
        self._problem, self._accuracy, game = problem, accuracy, problem.game
        start = problem.split(u)[0]
        if memory is None and problem.terms:
            memory = problem.terms.memory_at(start)
        self._random, self._damping = np.random.default_rng(0), P["first"]
        sizes = sizes_of(game, start)
        self._sizes = self._largest = sizes
        self._probe_lengths = 1e-7 * sizes
        self._free: Array | float = 0.0
        self.here = Point(u, u, slope := problem.operator(u), memory)
        self._jacobian = Jacobian(problem, start, sizes)
        self._set_metric(self._wanted_metric())
        # From the first, a solution is not left; from the second, a poor start is not overshot.
        use = problem.join(np.zeros(()), problem.split(slope)[1])
        starts = [self._visit(u - own / self._metric) for own in (slope, use)]
        self._noise: Array | float = 0.0
        self.here = min(starts, key=lambda own: np.nan_to_num(self._drift(own)[1], nan=np.inf))

    def run(self, iterations: int, enough: Callable[[Array, Array], bool] | None) -> bool:
        best, stalled, moved = math.inf, 0, math.inf
        for _ in range(iterations):
            error = self._error()
            if P["trace"]:
                print(_, f"{error:.1e} {self._damping:.1e} {self._drift(self.here)[1]:.3e}")
            if error <= self._accuracy:
                self._polish(error)
                return True
            if not error < math.inf or (enough and enough(*self._problem.split(self.here.u))):
                return False
            best, stalled = (error, 0) if error < 0.7 * best else (best, stalled + 1)
            # Rounding that the Jacobian does not show can keep the error above the accuracy.
            noisy = 1e-12 if self._problem.cost.quadratic else 1e-10
            if stalled >= 4 and error <= noisy and moved <= 1e-7:
                return True
            if stalled >= _PATIENCE:
                return False
            before = self._problem.split(self.here.u)[0]
            self._step()
            x = self._problem.split(self.here.u)[0]
            if stalled:
                moved = float((row_norms(x - before) / self._sizes).max())
            del before
            self._adapt(x)
        return False

    # The metric

    def _wanted_metric(self) -> Array:
        """Each agent's curvature; where that is slight, its force over its size."""
        problem, terms = self._problem, self._problem.terms
        z, u, residual, _ = self.here
        force = problem.split(residual)[0]
        if z is not u:
            force = force - self._agent_metric * problem.split(z - u)[0]
        force = row_norms(force)
        if len(problem.limits):
            charges = problem.limits.add_charges(np.zeros(problem.game.shape), problem.split(u)[1])
            force = force + row_norms(charges)
        curvature = self._jacobian.stiffness + (terms.curvature if terms else 0.0)
        metric = np.maximum(curvature, P["floor"] * force / self._sizes)
        if not (known := (metric > 0) & (metric < np.inf)).all():
            usual = np.median((metric * self._sizes)[known]) if known.any() else 1.0
            metric = np.where(known, metric, usual / self._sizes)
        return metric

    def _set_metric(self, by_agent: Array) -> None:
        by_row = self._jacobian.yielding(by_agent)
        self._agent_metric, self._row_metric = by_agent, np.where(by_row > 0, by_row, 1.0)
        self._metric = self._problem.join(by_agent, self._row_metric)
        self._resolvent = self._jacobian.solver(self._metric)

    def _adapt(self, x: Array) -> None:
        """Follow the agents' sizes and curvature. A new metric changes z, but not u."""
        sizes = row_norms(x)
        self._largest = np.maximum(self._largest, sizes)
        shrunk = np.maximum(self._sizes / 2, 1e-6 * self._largest)
        self._sizes = np.where(sizes > 1e-9 * self._sizes, np.maximum(sizes, shrunk), self._sizes)
        if not (quadratic := self._problem.cost.quadratic):
            self._jacobian = Jacobian(self._problem, x, self._sizes)
        wanted = self._wanted_metric()
        if (off := np.abs(np.log(wanted / self._agent_metric)) > math.log(5)).any():
            z, u, residual, memory = self.here
            subgradient = self._metric * (z - u)
            self._set_metric(np.where(off, wanted, self._agent_metric))
            self.here = Point(u + subgradient / self._metric, u, residual, memory)
        elif not quadratic:
            self._resolvent = self._jacobian.solver(self._metric)

    # Points and their errors

    def _own_step(self, z: Array) -> tuple[Array, Array | None, Array | float]:
        step_sizes, within = 1 / self._agent_metric, 1e-3 * self._probe_lengths
        return self._problem.own_step(z, step_sizes, self.here.memory, within)

    def _visit(self, z: Array) -> Point:
        problem = self._problem
        by_agent, by_row = problem.split(z)
        x, memory, _ = self._own_step(by_agent)
        u = problem.join(x, problem.price_step(by_row, self._row_metric))
        residual = z - u
        residual *= self._metric
        residual += problem.operator(u)
        return Point(z, u, residual, memory)

    def _error(self) -> float:
        """The worst residual, over the size of the terms whose rounding it holds."""
        problem, (z, u, residual, _) = self._problem, self.here
        normal = np.abs(z - u)
        digits = np.abs(u) + self._free * normal
        problem.split(digits)[0][...] += 1e-9 * self._largest
        by_agent, by_row = problem.split(self._jacobian.times(digits, absolute=True))
        pushes, bounds = problem.split(self._metric * (normal + digits))
        by_agent = row_norms(by_agent + pushes)
        # Prices that grow without end must not make an overshoot look like rounding.
        by_row = by_row + np.minimum(bounds, 100 * by_row) + 1e-300
        self._terms = problem.join(by_agent, by_row)
        self._noise = self._terms * (ROUNDING / 4)
        return float(np.abs(residual / self._terms).max())

    def _drift(self, point: Point) -> tuple[Array, float]:
        """G and its length, less the rounding, which in a large agent would drown a small one."""
        drift = self._resolvent(self._beyond_noise(point.residual))
        return drift, math.sqrt(self._inner(drift, drift))

    def _beyond_noise(self, residual: Array) -> Array:
        return residual - np.maximum(np.minimum(residual, self._noise), -self._noise)

    def _inner(self, first: Array, second: Array) -> float:
        return float(np.einsum("i,i,i", first, self._metric, second))

    # Steps

    def _step(self) -> None:
        drift, length = self._drift(self.here)
        damping = self._damping
        direction = self._direction(self._beyond_noise(self.here.residual), drift, damping)
        reach, fraction = math.sqrt(self._inner(direction, direction)), 1.0
        for _ in range(P["tries"]):
            there = self._visit(self.here.z + fraction * direction)
            drift, new_length = self._drift(there)
            drift += damping * direction
            as_foreseen = self._inner(drift, drift) <= (0.5 * damping * reach) ** 2
            if new_length <= length or as_foreseen:
                self.here = there
                break
            fraction /= 3
        if fraction == 1:
            self._damping = max(damping * min(P["down"], new_length / length), _LEAST_DAMPING)
        else:
            self._damping = min(max(damping, 0.1 * length / (reach * fraction)) * P["up"], 1e3)

    def _polish(self, error: float) -> None:
        """One more step, which an ill-conditioned game needs for its last digits."""
        if self._accuracy > ROUNDING or not error:
            return
        if self.here.z.size > 2_000:
            terms = self._problem.split(self._terms)[0][:, :1]
            if (error * terms <= 1e-12 * self._jacobian.stiffness * self._sizes).all():
                return
        residual = self.here.residual
        there = self._visit(
            self.here.z + self._direction(residual, self._resolvent(residual), 1e-8)
        )
        if np.abs(there.residual / self._terms).max() <= max(error, ROUNDING / 10):
            self.here = there

    def _direction(self, residual: Array, drift: Array, damping: float) -> Array:
        """Solve (J (P' + damping) + D (1 - P' + damping)) d = -R."""
        problem, metric = self._problem, self._metric
        z = problem.split(self.here.z)[0]
        extent = row_norms(z) + 1e-9 * self._largest
        wanted = 1e-4 * row_norms(problem.split(drift)[0])
        self._probe_lengths = np.clip(wanted, 1e-12 * extent, 1e-7 * extent)
        limits = problem.limits
        binding = (problem.split(self.here.u)[1] != 0) | (limits.lower == limits.upper)
        free, diagonal = self._free_coordinates(extent)
        self._free = free = problem.join(free, binding.astype(np.float64))
        moving = free + damping
        inverse = self._jacobian.solver(metric * ((1 + 2 * damping) / moving - 1))
        guess = -inverse(residual) / moving
        if diagonal and self._jacobian.exact:
            return guess

        def product(vector: Array) -> Array:
            by_agent, by_row = problem.split(vector)
            moves = problem.join(self._response(by_agent)[0], binding * by_row)
            # Only what the diagonal guess of P' and the Jacobian miss is left to iterate on.
            missed = moves - free * vector
            change = self._jacobian.times(missed) - metric * missed
            if not self._jacobian.exact:
                change += self._unmodelled(moves)
            return vector + inverse(change) / moving

        depth = int(np.clip(_KRYLOV_NUMBERS // guess.size, 2, 50))
        return _gmres(
            product, guess, np.sqrt(metric), min(P["eta"], max(damping, 1e-5) ** 0.5), depth
        )

    def _response(self, moves: Array) -> tuple[Array, Array | float]:
        """P' times the agents' moves, and how far off that may be."""
        z, x = (self._problem.split(own)[0] for own in self.here[:2])
        factors = self._probe_lengths / (row_norms(moves) + 1e-150)
        moved, _, error = self._own_step(z + factors * moves)
        return (moved - x) / factors, error / factors

    def _free_coordinates(self, extent: Array) -> tuple[Array, bool]:
        """A diagonal guess of P' from one random probe, and whether P' is no more than that."""
        probe = self._random.random(self._problem.game.shape) - 0.5
        probe += np.copysign(0.5, probe)
        response, error = self._response(probe)
        noise = 3 * error + 2e-15 * extent / self._probe_lengths
        free = np.abs(response) > noise
        probe *= free
        if (np.abs(response - probe) <= noise).all():
            return free.astype(np.float64), True
        shares = row_sums(response * probe) / (row_sums(probe * probe) + 1e-300)
        return free * np.clip(shares, 0.01, 1.0), False

    def _unmodelled(self, moves: Array) -> Array:
        """What a cost that couples coordinates adds to the Jacobian's product."""
        problem, u = self._problem, self.here.u
        factor = 1e-6 / ((row_norms(problem.split(moves)[0]) / self._sizes).max() or 1.0)
        change = (problem.operator(u + factor * moves) - problem.operator(u)) / factor
        return np.nan_to_num(change - self._jacobian.times(moves), posinf=0.0, neginf=0.0)


def _gmres(
    product: Callable[[Array], Array], target: Array, weights: Array, tolerance: float, depth: int
) -> Array:
    """The v with product(v) = target, to this part of the target's weighted length."""
    if not 0 < (length := norm(weights * target)) < math.inf:
        return target
    depth = min(depth, target.size)
    basis, hessenberg = np.empty((depth + 1, target.size)), np.zeros((depth + 1, depth))
    basis[0] = weights * target / length
    normal = np.ones(depth + 1)  # to the columns so far; it gives the least squares' residual
    for count in range(1, depth + 1):
        new = weights * product(basis[count - 1] / weights)
        overlaps = basis[:count] @ new
        new -= overlaps @ basis[:count]
        if not (rest := norm(new)) < math.inf:
            return target
        hessenberg[:count, count - 1], hessenberg[count, count - 1] = overlaps, rest
        normal[count] = -(normal[:count] @ overlaps) / rest
        if not tolerance * norm(normal[: count + 1]) < 1:
            break
        basis[count] = new / rest
    mix = np.linalg.lstsq(hessenberg[: count + 1, :count], length * np.eye(count + 1)[0])[0]
    return np.asarray(mix @ basis[:count] / weights)
