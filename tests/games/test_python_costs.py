"""Gradients of Python costs: derived rightly wherever a run goes, or found to be wrong."""

import math

import numpy as np
import pytest

import clusternash as cn
from clusternash.games.costs.functions import gradient_fault


def opaque(function):
    """The same function behind a conversion, which leaves only differences."""
    return lambda x, total, **data: function(np.asarray(x), np.asarray(total), **data)


BOTH_WAYS = pytest.mark.parametrize("wrap", [lambda own: own, opaque], ids=["numpy", "opaque"])


def cost_of(function, sets, agents=1, dimension=1, gradients=None, **data):
    return cn.Game([agents], dimension, cn.Function(function, gradients, **data), sets).cost


def in_place(z):
    squares = np.zeros_like(z)
    squares[:, :] = z
    squares *= z
    return squares.sum(1)


def into_a_plain_array(z):
    squares = np.zeros(z.shape)
    np.multiply(z, z, out=squares)
    return squares.sum(1)


# Each is the sum of z^2 where z >= 0.
SQUARES = {
    "norm": lambda z: np.linalg.norm(z, axis=1) ** 2,
    "abs": lambda z: (np.abs(z) * abs(z)).sum(1),
    "real": lambda z: (np.real(z) * z.real).sum(1),
    "conjugate": lambda z: (z * np.conj(z)).sum(1),
    "sign": lambda z: (np.sign(z) * z * z).sum(1),
    "comparison": lambda z: np.where(z > 0, z * z, 0).sum(1),
    "clip": lambda z: np.clip(z, 0, None).clip(0, 99).__pow__(2).sum(1),
    "cast": lambda z: (z.astype(float) * np.array(z, dtype=float)).sum(1),
    "math": lambda z: np.array([math.hypot(*row) ** 2 for row in z]),
    "branch": lambda z: (np.asarray(z) ** 2 if (z > 0).any() else z).sum(1),
    "variance": lambda z: 2 * (z.var(axis=1) + z.mean(1) ** 2),
    "peak": lambda z: z.max(1) ** 2 + np.min(z, axis=1) ** 2,
    "fourier": lambda z: (np.abs(z @ np.array([[1, 1j], [1j, 1]])) ** 2).sum(1) / 2,
    "in place": in_place,
    "out": into_a_plain_array,
}


@pytest.mark.parametrize("name", SQUARES)
def test_a_penalty_that_was_flat_where_first_checked_has_its_gradient(name):
    def value(x, total):
        return (x**2).sum(1) + 5 * SQUARES[name](np.maximum(total - 39, 0))

    x, total = np.full((4, 2), 9.0), np.array([[39.5, 39.9], [39.7, 20], [39.0001, 40], [1, 2]])
    found = cost_of(value, cn.Box(0, 10), 4, 2).gradients(x, total)
    np.testing.assert_allclose(found, [2 * x, 10 * np.maximum(total - 39, 0)], atol=1e-7)


@pytest.mark.parametrize(
    "function",
    [np.exp, np.expm1, np.log, np.log1p, np.log2, np.log10, np.sqrt, np.fabs, np.sin, np.cos,
     np.arctan, np.sinh, np.cosh, np.tanh, lambda z: z**1.5, lambda z: 2**z, lambda z: z**z,
     lambda z: np.logaddexp(z, -2 * z), lambda z: np.minimum(z * z, 1 / z), lambda z: z.cumsum(1),
     lambda z: np.std(z, 1, keepdims=True), lambda z: np.linalg.norm(z, 3, 1, True)],
)  # fmt: skip
def test_the_complex_step_and_differences_agree_to_ten_digits(function):
    calls = []

    def value(x, total):
        calls.append(x)
        return (function(x) * total).sum(1)

    x, total = np.random.default_rng(0).uniform(0.3, 2, (2, 5, 3))
    exact, plain = (cost_of(own, cn.Box(0, 3), 5, 3) for own in (value, opaque(value)))
    calls.clear()
    found = exact.gradients(x, total)
    assert len(calls) == 1
    np.testing.assert_allclose(found, plain.gradients(x, total), rtol=1e-10, atol=1e-10)


@BOTH_WAYS
@pytest.mark.parametrize("upper", [20, 1e9, np.inf])
def test_slopes_at_the_edges_are_taken_inside(wrap, upper):
    def value(x, total):
        assert ((x >= 0) & (x <= upper) & (total >= 0) & (total <= 3 * upper)).all()
        return (3 * np.maximum(x, 0) + x**1.5 + total**1.5 + np.abs(total)).sum(1)

    x = np.array([[0.0], [1e-7], [20.0]])
    found = cost_of(wrap(value), cn.Box(0, upper), 3).gradients(x, 3 * x)
    np.testing.assert_allclose(found, [3 + 1.5 * x**0.5, 1 + 1.5 * (3 * x) ** 0.5], rtol=1e-5)


@pytest.mark.parametrize("width", [4, 1e15, np.inf])
@pytest.mark.parametrize("at", [0, 1e-9, 0.7])
def test_differences_find_each_agents_own_scale(width, at):
    def value(x, _, size):
        return (size * np.exp(x / size)).sum(1)

    size = np.array([[1e-6], [1.0], [1e6]])
    cost = cost_of(opaque(value), cn.Box(-width * size, width * size), 3, size=size)
    np.testing.assert_allclose(cost.gradients(at * size, size)[0], np.exp(at), rtol=1e-9)


@pytest.mark.parametrize("upper", [2, 1e5, np.inf])
def test_differences_tell_the_two_sides_of_a_penalty_apart(upper):
    x = 1e-3 * (1 + np.r_[-np.logspace(-6, -1, 30), np.logspace(-6, -1, 30)][:, None])
    value = opaque(lambda x, _: (1 + np.maximum(1e3 * x - 1, 0) ** 2 * 1e3).sum(1))
    found = cost_of(value, cn.Box(0, upper), len(x)).gradients(x, x)[0]
    np.testing.assert_allclose(found, 2e6 * np.maximum(1e3 * x - 1, 0), rtol=1e-4, atol=1e-4)


def test_differences_do_not_depend_on_the_other_agents_sets():
    value, x = opaque(lambda x, total: np.exp(x + total / 7).sum(1)), np.array([[0.3]])
    small, large = (cost_of(value, cn.Box(0, [1, most]), 2).take(slice(1)) for most in (9, 9e5))
    np.testing.assert_array_equal(small.gradients(x, 9 * x), large.gradients(x, 9 * x))


def test_a_cost_in_single_precision_keeps_its_slope():
    x = np.linspace(0.1, 2, 20)[:, None]
    cost = cost_of(lambda x, _: np.exp(x.astype(np.float32)).sum(1), cn.Box(0, 3), 20)
    np.testing.assert_allclose(cost.gradients(x, x)[0], np.exp(x), rtol=1e-3)


@pytest.mark.slow
@BOTH_WAYS
def test_both_engines_reach_the_equilibrium_behind_a_penalty(wrap):
    def value(x, total):
        return ((x - 9) ** 2).sum(1) + 5 * np.linalg.norm(np.maximum(total - 30, 0), axis=1) ** 2

    game = cn.Game([1] * 4, 1, cn.Function(wrap(value)), cn.Box(0, 10))
    scenario = cn.Scenario(game, network={"topology": "complete"}, algorithm={"step_size": 0.01})
    result = cn.run(scenario, engine="array", tolerance=1e-9)
    assert result.converged
    np.testing.assert_allclose(result.x, 318 / 42, rtol=1e-8)
    agents, array = (cn.run(scenario, engine=own, rounds=20).x for own in ("agents", "array"))
    np.testing.assert_allclose(agents, array, rtol=1e-11)


def test_gradients_that_are_wrong_only_further_on_are_found_there():
    def value(x, total):
        return (x**2 + np.maximum(total - 39, 0) ** 2).sum(1)

    forgetful = cn.Function(value, lambda x, total: (2 * x, 0))
    game = cn.Game([4], 1, [cn.Formula("x**2")] * 2 + [forgetful] * 2, cn.Box(0, 10))
    low, high = np.full((4, 1), 9.0), np.full((4, 1), 9.9)
    assert gradient_fault(game.cost, low, game.aggregate(low)) is None
    fault = gradient_fault(game.cost, high, game.aggregate(high))
    assert "by S is 0 for agent 2 in coordinate 0, but finite differences give 1.2;" in fault


@pytest.mark.parametrize(
    ("value", "slope"),
    [
        (lambda x: np.abs(x - 1), lambda x: np.sign(x - 1)),
        (lambda x: np.maximum(x - 1, 0), lambda x: 1.0 * (x > 1)),
        (lambda x: np.maximum(x - 1, 0), lambda x: 1.0 * (x >= 1)),
        (lambda x: 1e6 * np.maximum(x - 1, 0) ** 2, lambda x: 2e6 * np.maximum(x - 1, 0)),
        (lambda x: np.abs(x) + np.abs(x - 2), lambda x: np.sign(x) + np.sign(x - 2)),
        (lambda x: 1e9 + (x - 1) ** 2, lambda x: 2 * (x - 1)),
        (lambda x: x**1.5, lambda x: 1.5 * x**0.5),
        (lambda x: -np.sqrt(x), lambda x: -0.5 / np.sqrt(x + 1e-300)),
        (lambda x: x * np.log(x + 1e-300), lambda x: np.log(x + 1e-300) + 1),
    ],
)
def test_kinks_and_edges_raise_no_false_alarm(value, slope):
    near = np.r_[0, np.logspace(-17, -0.1, 100)]
    x = np.r_[near, 1 - near, 1 + near, 2 - near][:, None]
    for gradients in (None, lambda x, _: (slope(x), 0)):
        cost = cost_of(lambda x, _: value(x).sum(1), cn.Box(0, 2), len(x), gradients=gradients)
        assert gradient_fault(cost, x, x) is None


def test_a_gradient_that_holds_an_agent_on_an_edge_wrongly_is_found():
    cost = cost_of(
        lambda x, _: ((x - 1) ** 2).sum(1),
        cn.Box(0, 2),
        gradients=lambda x, _: (np.where(x > 0, 2 * (x - 1), 0), 0),
    )
    assert "finite differences give -2;" in gradient_fault(cost, np.zeros((1, 1)), np.zeros((1, 1)))


WISH = np.array([[1.0], [2.0]])


@pytest.mark.parametrize(
    "functions",
    [
        [lambda x, total: ((x - WISH) ** 2 + 0.1 * x * total).sum(1)],
        [opaque(lambda x, total: ((x - WISH[: len(x)]) ** 2 + 0.1 * x * total).sum(1))],
        [
            lambda x, total: ((x - WISH) ** 2 + 0.1 * x * total).sum(1),
            lambda x, total: (2 * (x - WISH) + 0.1 * total, 0.1 * x),
        ],
    ],
    ids=["derived", "by row number", "given"],
)
def test_functions_may_hold_their_agents_data_themselves(functions):
    game = cn.Game([1, 1], 1, cn.Function(*functions), cn.Box(0, 5))
    result = cn.run(cn.Scenario(game, algorithm={"step_size": 0.1}), engine="agents")
    right = np.linalg.solve([[2.2, 0.1], [0.1, 2.2]], 2 * WISH)
    np.testing.assert_allclose(result.x, right, atol=1e-4)


def test_data_may_be_a_matrix_for_each_agent():
    matrices, x = np.arange(36.0).reshape(4, 3, 3), np.arange(12.0).reshape(4, 3) / 4
    cost = cost_of(
        lambda x, _, q: np.einsum("ij,ijk,ik->i", x, q, x), cn.Box(0, 5), 4, 3, q=matrices
    ).take(slice(2, 3))
    np.testing.assert_allclose(
        cost.gradients(x[2:3], x[2:3])[0][0], (matrices[2] + matrices[2].T) @ x[2]
    )


@pytest.mark.parametrize(
    ("cost", "words"),
    [
        (cn.Function(lambda x, _: (x * x.sum(0)).sum(1)), "through S alone"),
        (cn.Function(lambda x, _: (x - WISH).sum(1)), "failed on x of shape .* by keyword"),
        (cn.Function(lambda x, _, q: x.sum(1), q=np.eye(2)), r"give q\[None\]"),
        (cn.Function(lambda x, _: x.sum(1), lambda x, _: x), "must return a pair"),
    ],
)
def test_functions_that_cannot_be_costs_are_refused(cost, words):
    with pytest.raises(cn.InputError, match=words):
        cn.Game([3], 2, cost, cn.Box(0, 1))
