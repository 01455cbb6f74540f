"""The kinks of a formula: those that can have an exact step, and a diagnosis of the others."""

import ast
from collections.abc import Iterator, Mapping

import numpy as np

from ...base.arrays import Array
from .expressions import Program, evaluate_field, parse
from .kinds import Formula
from .piecewise import Piecewise

MOST_KNOTS = 64  # nested terms can double their knots at each level

_KINKED = ("abs", "max", "min")
_MINUS_ONE, _ZERO = np.array(-1.0), ast.Constant(0)


class _TooManyKnotsError(Exception):
    pass


def has_kinks(formula: Formula) -> bool:
    return any(_kinks_in(parse(formula.formula)))


def split_formula(formula: Formula) -> tuple[Formula, Piecewise] | None:
    """The formula without its piecewise linear terms in x, and their sum; None if it has none."""
    rest, kinked = _split(parse(formula.formula))
    if kinked is _ZERO:
        return None
    try:
        with np.errstate(all="ignore"):
            pieces = _pieces(kinked, formula.data, formula.shape[1])
    except _TooManyKnotsError:
        return None
    if not (np.isfinite(pieces.slopes).all() and np.isfinite(pieces.intercepts).all()):
        return None
    return Formula(_text(rest), **formula.data).shaped(*formula.shape), pieces


def _text(node: ast.expr) -> str:
    return ast.unparse(node).replace(" ", "")  # so that it is no longer than as it was given


def _uses(node: ast.AST, names: str = "xS") -> bool:
    return any(isinstance(own, ast.Name) and own.id in tuple(names) for own in ast.walk(node))


def _kinks_in(node: ast.expr) -> Iterator[ast.Call]:
    for own in ast.walk(node):
        if isinstance(own, ast.Call) and ast.unparse(own.func) in _KINKED and _uses(own):
            yield own


def _is_piecewise(node: ast.expr) -> bool:
    """Whether this is piecewise linear in x, coordinate by coordinate, and free of S."""
    match node:
        case ast.Name("x"):
            return True
        case _ if not _uses(node):
            return True
        case ast.UnaryOp(_, operand):
            return _is_piecewise(operand)
        case ast.BinOp(left, ast.Add() | ast.Sub(), right):
            return _is_piecewise(left) and _is_piecewise(right)
        case ast.BinOp(left, ast.Mult() | ast.Div(), right) if not _uses(right):
            return _is_piecewise(left)
        case ast.BinOp(left, ast.Mult(), right) if not _uses(left):
            return _is_piecewise(right)
        case ast.BinOp(left, ast.Pow(), ast.Constant(1)):
            return _is_piecewise(left)
        case ast.Call(ast.Name(name), arguments) if name in _KINKED:
            return all(map(_is_piecewise, arguments))
    return False


def _split(node: ast.expr) -> tuple[ast.expr, ast.expr]:
    """Two formulas that add up to this: the second has the kinked, piecewise linear terms."""
    if not any(_kinks_in(node)):
        return node, _ZERO
    rest: ast.expr
    kinked: ast.expr
    match node:
        case ast.UnaryOp(sign, operand):
            rest, kinked = (
                own if own is _ZERO else ast.UnaryOp(sign, own) for own in _split(operand)
            )
        case ast.BinOp(left, ast.Add() | ast.Sub() as sign, right):
            rest, kinked = (
                first if second is _ZERO else ast.BinOp(first, sign, second)
                for first, second in zip(_split(left), _split(right), strict=True)
            )
        case ast.BinOp(left, ast.Mult() | ast.Div() as sign, right) if not _uses(right):
            rest, kinked = (o if o is _ZERO else ast.BinOp(o, sign, right) for o in _split(left))
        case ast.BinOp(left, ast.Mult() as sign, right) if not _uses(left):
            rest, kinked = (o if o is _ZERO else ast.BinOp(left, sign, o) for o in _split(right))
        case _:
            rest, kinked = (_ZERO, node) if _is_piecewise(node) else (node, _ZERO)
    return rest, kinked


def _pieces(node: ast.expr, data: Mapping[str, Array], dimension: int) -> Piecewise:
    def value(own: ast.expr) -> Array:
        return evaluate_field(_text(own), data, dimension)

    def of(own: ast.expr) -> Piecewise:
        if (found := _pieces(own, data, dimension)).knots.shape[2] > MOST_KNOTS:
            raise _TooManyKnotsError
        return found

    match node:
        case _ if not _uses(node):
            return Piecewise.line(0.0, value(node))
        case ast.UnaryOp(sign, operand):
            return of(operand).times(_MINUS_ONE) if isinstance(sign, ast.USub) else of(operand)
        case ast.BinOp(left, ast.Add(), right):
            return of(left).plus(of(right))
        case ast.BinOp(left, ast.Sub(), right):
            return of(left).plus(of(right).times(_MINUS_ONE))
        case ast.BinOp(left, ast.Div(), right):
            return of(left).times(1 / value(right))
        case ast.BinOp(left, _, right):  # a product with data, or the power 1
            return of(left).times(value(right)) if _uses(left) else of(right).times(value(left))
        case ast.Call(ast.Name("abs"), [operand]):
            inner = of(operand)
            return inner.positive_part().plus(inner.times(_MINUS_ONE).positive_part())
        case ast.Call(ast.Name(name), [left, right]):
            first, second = of(left), of(right)
            sign_of = np.array(1.0 if name == "max" else -1.0)
            excess = first.plus(second.times(_MINUS_ONE)).times(sign_of).positive_part()
            return second.plus(excess.times(sign_of))
    return Piecewise.line(1.0, np.zeros(()))


def diagnose(
    formula: Formula, x: tuple[Array, Array], aggregate: tuple[Array, Array], obstacle: str
) -> str | None:
    """A term that has a kink between these bounds on x and S, why it has no exact step, and what
    to write instead. `obstacle` is the reason for a term that `split_formula` would take."""
    tree = parse(formula.formula)
    separate = {ast.dump(call) for call in _kinks_in(_split(tree)[1])}
    calls = sorted(_kinks_in(tree), key=lambda call: ast.dump(call) in separate)
    for call in calls:
        if _gradient_jumps(formula, call, x, aggregate):
            if _uses(call, "S"):
                reason = "it depends on S"
            elif not _is_piecewise(call):
                reason = "it is not piecewise linear in one coordinate of x"
            elif ast.dump(call) not in separate:
                reason = "it is inside another function, or multiplied by x or S"
            else:
                reason = obstacle
            return (
                f"The cost has a kink at {ast.unparse(call)}, which gets no exact step since "
                f"{reason}. If the equilibrium lies on the kink, a shorter step only narrows the "
                f"swing around it. Write {_smoothed(call)} in its place, and lower the 0.01 as far "
                "as the run still converges."
            )
    return None


def _switch(call: ast.Call) -> ast.expr:
    """What changes sign at the kink."""
    match call.args:
        case [alone] | [alone, ast.Constant(0)] | [ast.Constant(0), alone]:
            return alone
    return ast.BinOp(call.args[0], ast.Sub(), call.args[1])


def _smoothed(call: ast.Call) -> str:
    size = f"sqrt({ast.unparse(ast.BinOp(_switch(call), ast.Pow(), ast.Constant(2)))} + 0.01 ** 2)"
    if len(call.args) == 1:
        return size
    terms = " + ".join(text for own in call.args if (text := ast.unparse(own)) != "0")
    return f"(({terms} {'+' if ast.unparse(call.func) == 'max' else '-'} {size}) / 2)"


def _gradient_jumps(
    formula: Formula, call: ast.Call, x: tuple[Array, Array], aggregate: tuple[Array, Array]
) -> bool:
    """Close in on the kink from both sides. In max(x, 0)**2, say, the two gradients meet."""
    program = Program(_text(_switch(call)), ["x", "S", *formula.data])
    switch = program.compile((program.result,), formula.data, ("x", "S"), formula.shape[1])
    low, high = (
        np.clip([np.broadcast_to(own[side], formula.shape) for own in (x, aggregate)], -1e6, 1e6)
        for side in (0, 1)
    )
    agents = np.arange(formula.shape[0])
    corners = [np.reshape(shares, (2, 1, 1)) for shares in ([0, 0], [1, 1], [0, 1], [1, 0])]
    points = [
        low + (high - low) * shares
        for shares in (*corners, *np.random.default_rng(0).random((4, *low.shape)))
    ]
    points.append(np.clip(1e-3, low, high))

    def side(point: Array) -> Array:
        return np.broadcast_to(np.sign(switch(*point)[0]), formula.shape)

    with np.errstate(all="ignore"):
        for near, far in zip(points, points[1:] + points[:1], strict=True):
            if not (crossed := side(near) != side(far)).any():
                continue
            watched, jumps = (agents, crossed.argmax(axis=1)), []
            for _ in range(3):
                for _ in range(14):
                    between = (near + far) / 2
                    same = (side(between)[watched] == side(near)[watched])[:, None]
                    near, far = np.where(same, between, near), np.where(same, far, between)
                gradients = np.array([formula.gradients(*point) for point in (near, far)])
                jumps.append(np.abs(gradients[1] - gradients[0]).max(axis=(0, 2)))
            visible = jumps[2] > 1e-9 * np.abs(gradients).max(axis=(0, 1, 3))
            if (crossed.any(axis=1) & visible & (jumps[2] > jumps[1] / 2)).any():
                return True
    return False
