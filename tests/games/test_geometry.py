"""Every mirror step and projection against SciPy's solver, and against the paper's Lemma 3."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.special import rel_entr

import clusternash as cn
from clusternash.games.sets.geometries import geometry_for

PAIRS = [
    *((kind, "euclidean") for kind in ("box", "budget", "simplex", "diagonal", "full")),
    ("diagonal", "quadratic"),
    ("full", "quadratic"),
    ("simplex", "entropy"),
]


class Problem:
    """Three agents' sets, with the first agent's written out again for SciPy."""

    def __init__(self, kind, geometry, random):
        size = int(random.integers(2, 6))
        lower, upper = random.uniform(-2, 0, (3, size)), random.uniform(0.1, 2, (3, size))
        self.bounds, self.constraints, self.matrix = None, [], np.eye(size)
        if kind in ("box", "budget"):
            self.bounds, total = (
                list(zip(lower[0], upper[0], strict=True)),
                (lower + upper).sum(1) / 2,
            )
            sets = cn.Box(lower, upper) if kind == "box" else cn.Budget(lower, upper, total)
        elif kind == "simplex":
            self.bounds, total = [(1e-14, None)] * size, random.uniform(0.5, 3, 3)
            sets = cn.Simplex(total)
        else:
            root, radius = random.standard_normal((size, size)), random.uniform(0.5, 2, 3)
            matrix = root @ root.T + 0.2 * np.eye(size) if kind == "full" else np.diag(upper[0])
            shape = {"matrix": matrix} if kind == "full" else {"weights": upper}
            sets = cn.Ellipsoid(lower, radius, **shape)
            self.constraints = [
                {
                    "type": "ineq",
                    "fun": lambda z: radius[0] ** 2 - (z - lower[0]) @ matrix @ (z - lower[0]),
                }
            ]
            self.matrix = matrix if geometry == "quadratic" else self.matrix
        if kind in ("budget", "simplex"):
            self.constraints = [{"type": "eq", "fun": lambda z: z.sum() - total[0]}]
        self.sets, self.is_entropy = sets.shaped(3, size), geometry == "entropy"
        self.geometry = geometry_for(geometry, self.sets)
        self.alone = geometry_for(geometry, self.sets.take(slice(0, 1)))
        self.move = random.standard_normal((3, size)) * random.choice([0.1, 2])
        corners = [self.sets.project(random.standard_normal((3, size))) for _ in range(2)]
        centre = self.sets.project(np.zeros((3, size)))
        self.x, self.other = (0.8 * corner + 0.2 * centre for corner in corners)

    def divergence(self, base, z):
        return (
            rel_entr(z, base).sum()
            if self.is_entropy
            else (z - base) @ self.matrix @ (z - base) / 2
        )


@pytest.mark.parametrize(("kind", "geometry"), PAIRS)
@given(seed=st.integers(0, 10**6))
def test_step_is_the_minimiser(kind, geometry, seed):
    problem = Problem(kind, geometry, np.random.default_rng(seed))
    x, move, other = problem.x[0], problem.move[0], problem.other[0]
    step = problem.geometry.step(problem.x, problem.move)[0]
    np.testing.assert_allclose(problem.alone.step(x[None], move[None])[0], step, atol=1e-13)
    solved = minimize(
        lambda z: move @ z + problem.divergence(x, z),
        x,
        method="SLSQP",
        bounds=problem.bounds,
        constraints=problem.constraints,
        options={"ftol": 1e-13, "maxiter": 500},
    )
    np.testing.assert_allclose(step, solved.x, atol=2e-4)
    assert all(own["fun"](step) >= -1e-12 for own in problem.constraints)
    lemma_3 = problem.divergence(x, other) - problem.divergence(step, other)
    assert move @ (step - other) + problem.divergence(x, step) <= lemma_3 + 1e-12


def test_entropy_is_stable_for_huge_steps_and_tiny_weights():
    entropy = geometry_for("entropy", cn.Simplex(2).shaped(1, 3))
    x = entropy.step(np.array([[1e-300, 1.0, 1.0]]), np.array([[0, 1e300, -1e300]]))
    np.testing.assert_allclose(x, [[0, 0, 2]], atol=1e-290)
    np.testing.assert_allclose(entropy.step(x, np.array([[-1e4, 0, 0]])), [[2, 0, 0]], atol=1e-290)


@pytest.mark.parametrize(
    ("sets", "point", "expected"),
    [
        (cn.Budget(-1e12, 1e12, 1), [0.1, 0.2, 0.4], [0.2, 0.3, 0.5]),
        (cn.Budget(0, 1, 3), [-5, 0, 9], [1, 1, 1]),
        (cn.Budget(0, 1, 0), [-5, 0, 9], [0, 0, 0]),
        (cn.Budget([1, 0, 0], [1, 0, 5], 3), [7, 7, 7], [1, 0, 2]),
        (cn.Budget(0, 0, 0), [1, 2, 3], [0, 0, 0]),
        (cn.Budget(0, 1, 2), [9, 9, -9], [1, 1, 0]),
        (cn.Simplex(), [1e20, 0, -1e20], [1, 0, 0]),
        (cn.Ellipsoid(0, 1, weights=[1e-6, 1, 1e6]), [0, 0, 1e9], [0, 0, 1e-3]),
        (cn.Ellipsoid(1, 1), [1, 1, 1], [1, 1, 1]),
    ],
)
def test_projections_at_the_edges(sets, point, expected):
    np.testing.assert_allclose(
        sets.shaped(1, 3).project(np.array([point], float)), [expected], atol=1e-12
    )


def test_a_pair_with_no_exact_step_is_refused():
    with pytest.raises(
        cn.InputError, match=r"algorithm\.geometry.*ellipsoid.*quadratic or euclidean"
    ):
        cn.run("paper", settings={"algorithm.geometry": "entropy"})


@pytest.mark.parametrize(
    ("name", "geometry"),
    [("outages", "quadratic"), ("routing", "entropy"), ("cournot", "euclidean")],
)
def test_auto_picks_the_geometry_that_fits(name, geometry):
    assert cn.run(name, rounds=1).geometry == geometry


def test_auto_avoids_entropy_where_it_would_crawl_or_stick():
    at_edge = cn.Game([2], 2, cn.Formula("(x - wish)**2", wish=[1, 0]), cn.Simplex())
    result = cn.run(at_edge)
    assert (result.status, result.geometry) == ("converged", "euclidean")
    assert cn.run(
        "routing", settings={"game.set.total": 1, "algorithm.start": [1, 0, 0, 0]}
    ).converged
