"""Formulas as straight-line programs: parsed against an allow-list, never executed as text."""

import ast
import functools
import math
import re
import warnings
from collections.abc import Callable, Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Array
from ...base.errors import InputError, suggest

MAX_LENGTH = 2_000
MAX_DEPTH = 100
MAX_CONSTANT = 1e100

_TYPESET = str.maketrans("\u2013\u2212\u00d7\u00b7", "--**")  # as copied from a document
_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_FUNCTIONS: dict[str, np.ufunc] = {
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "sin": np.sin,
    "cos": np.cos,
    "tanh": np.tanh,
    "min": np.minimum,
    "max": np.maximum,
}
_OPERATIONS: dict[str, Callable[..., Any]] = {
    **_FUNCTIONS,
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
    "sign": np.sign,
}
# These run along an agent's row. Gradients need their transposes, and so `tailsum`.
_ALONG_ROWS: dict[str, Callable[[Array], Array]] = {
    "sum": lambda rows: rows.sum(1, keepdims=True),
    "cumsum": lambda rows: rows.cumsum(1),
    "tailsum": lambda rows: rows[:, ::-1].cumsum(1)[:, ::-1],
}
_TRANSPOSES = {"sum": "sum", "cumsum": "tailsum", "tailsum": "cumsum"}
_ARITIES = {name: function.nin for name, function in _FUNCTIONS.items()} | {"sum": 1, "cumsum": 1}


class Line(NamedTuple):
    """One operation on earlier lines; or a `name` or `number`, which `leaf` holds."""

    operation: str
    operands: tuple[int, ...] = ()
    leaf: str | float | None = None


class Program:
    """Lines that refer to earlier ones. No line stands twice, so derivatives stay small."""

    def __init__(self, text: str, names: Collection[str]) -> None:
        self.lines: list[Line] = []
        self.uses: list[frozenset[str]] = []
        self._index: dict[Line, int] = {}
        self._names = names
        self.zero, self.one = self._number(0.0), self._number(1.0)
        self.result = self._translate(parse(text), depth=0)

    def _add(self, line: Line) -> int:
        if line not in self._index:
            self._index[line] = len(self.lines)
            self.lines.append(line)
            own = frozenset([line.leaf] if isinstance(line.leaf, str) else [])
            self.uses.append(own.union(*(self.uses[operand] for operand in line.operands)))
        return self._index[line]

    def _number(self, value: float) -> int:
        return self._add(Line("number", leaf=float(value)))

    def _apply(self, operation: str, *operands: int) -> int:
        """The line for this operation, with constants folded and zeros and ones dropped."""
        leaves = [self.lines[operand].leaf for operand in operands]
        if operation not in _ALONG_ROWS and all(isinstance(leaf, float) for leaf in leaves):
            with np.errstate(all="ignore"):
                return self._number(_OPERATIONS[operation](*leaves))
        match operation, operands:
            case (
                ("+" | "-", (kept, self.zero))
                | ("+", (self.zero, kept))
                | ("*" | "/" | "**", (kept, self.one))
                | ("*", (self.one, kept))
            ):
                return kept
            case ("*", (_, self.zero)) | ("*" | "/", (self.zero, _)):
                return self.zero
            case "**", (_, self.zero):
                return self.one
        return self._add(Line(operation, operands))

    def _translate(self, node: ast.expr, depth: int) -> int:
        if depth > MAX_DEPTH:
            raise InputError(f"is nested more than {MAX_DEPTH} deep; move parts into [game.data]")
        line = self._translate_node(node, lambda child: self._translate(child, depth + 1))
        value = self.lines[line].leaf
        if isinstance(value, float) and not abs(value) <= MAX_CONSTANT:
            raise InputError(
                f"the constant {ast.unparse(node)[:40]} is undefined or beyond {MAX_CONSTANT:g}"
            )
        return line

    def _translate_node(self, node: ast.expr, translate: Callable[[ast.expr], int]) -> int:
        match node:
            case ast.Constant(int() | float() as value) if not isinstance(value, bool):
                return self._number(value if value <= MAX_CONSTANT else math.inf)
            case ast.Name(name) if name in self._names:
                return self._add(Line("name", leaf=name))
            case ast.Name("pi"):
                return self._number(math.pi)
            case ast.Name(name):
                raise InputError(f"unknown name {name!r}; {suggest(name, self._names)}")
            case ast.UnaryOp(ast.UAdd() | ast.USub() as sign, operand):
                return self._apply(
                    "+" if isinstance(sign, ast.UAdd) else "-", self.zero, translate(operand)
                )
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                return self._apply(_OPERATORS[type(operator)], translate(left), translate(right))
            case ast.BinOp(_, ast.BitXor(), _):
                raise InputError("write powers with **, not with ^")
            case ast.Call(ast.Name(name), arguments, []):
                if name not in _ARITIES:
                    raise InputError(f"unknown function {name!r}; {suggest(name, _ARITIES)}")
                if len(arguments) != (wanted := _ARITIES[name]):
                    raise InputError(f"{name}() takes {wanted} argument(s), not {len(arguments)}")
                return self._apply(name, *map(translate, arguments))
        raise InputError(
            f"a {type(node).__name__} is not allowed at column {node.col_offset + 1}; "
            f"use numbers, names, + - * / ** and {', '.join(_ARITIES)}"
        )

    def reached(self, *targets: int) -> list[int]:
        """The lines that the targets rest on, themselves included, in order."""
        needed = set(targets)
        for index in range(max(targets), -1, -1):
            if index in needed:
                needed.update(self.lines[index].operands)
        return sorted(needed)

    def couples(self, target: int, variables: Collection[str]) -> bool:
        """Whether one coordinate of the target depends on the variables in another."""
        return any(
            self.lines[index].operation in _ALONG_ROWS
            and not self.uses[index].isdisjoint(variables)
            for index in self.reached(target)
        )

    def derivative(self, target: int, variable: str) -> int:
        """The line that holds the gradient, by the variable, of the target's sum over coordinates.

        This is reverse mode: `by[line]` is the gradient by that line, handed on to its operands.
        """
        by = {target: self.one}
        for index in reversed(self.reached(target)):
            operation, operands, _ = self.lines[index]
            if variable not in self.uses[index] or by.get(index, self.zero) == self.zero:
                continue
            if operation == "name":
                return by[index]
            for place, operand in enumerate(operands):
                if variable in self.uses[operand]:
                    alone = [by[index] if at == place else self.zero for at in range(len(operands))]
                    share = self._chain(index, alone)
                    by[operand] = self._apply("+", by.get(operand, self.zero), share)
        return self.zero

    def _chain(self, index: int, slopes: list[int]) -> int:
        """The transposed derivative of one line, applied to a slope for each operand, a and b."""
        apply, one, two = self._apply, self.one, self._number(2.0)
        operation, operands, _ = self.lines[index]
        a, b, slope_a, slope_b = operands[0], operands[-1], slopes[0], slopes[-1]
        match operation:
            case "+" | "-":
                return apply(operation, slope_a, slope_b)
            case "*":
                return apply("+", apply("*", slope_a, b), apply("*", a, slope_b))
            case "/":
                return apply("/", apply("-", slope_a, apply("*", index, slope_b)), b)
            case "**":
                by_base = apply("*", apply("*", b, apply("**", a, apply("-", b, one))), slope_a)
                return apply("+", by_base, apply("*", apply("*", index, apply("log", a)), slope_b))
            case "min" | "max":  # (a + b -+ |a - b|) / 2
                gap = apply("*", apply("sign", apply("-", a, b)), apply("-", slope_a, slope_b))
                both = apply("+" if operation == "max" else "-", apply("+", slope_a, slope_b), gap)
                return apply("/", both, two)
            case "exp":
                outer = index
            case "log":
                outer = apply("/", one, a)
            case "sqrt":
                outer = apply("/", one, apply("*", two, index))
            case "abs":
                outer = apply("sign", a)
            case "sin":
                outer = apply("cos", a)
            case "cos":
                outer = apply("-", self.zero, apply("sin", a))
            case "tanh":
                outer = apply("-", one, apply("*", index, index))
            case "sign":
                # Flat, but kept a function of a, so that a kinked cost never passes for quadratic.
                outer = self._add(Line("-", (index, index)))
            case _:
                return apply(_TRANSPOSES[operation], slope_a)
        return apply("*", outer, slope_a)

    def compile(
        self,
        targets: tuple[int, ...],
        data: Mapping[str, Array],
        variables: tuple[str, ...],
        dimension: int,
    ) -> Callable[..., list[Array]]:
        """A function from the variables to the targets. What depends on data alone is done now."""
        known: list[Any] = [None] * len(self.lines)
        operations = _OPERATIONS | {
            name: functools.partial(_on_full_rows, function, np.zeros((1, dimension)))
            for name, function in _ALONG_ROWS.items()
        }
        inputs: list[tuple[int, int]] = []
        steps: list[tuple[int, Callable[..., Any], tuple[int, ...]]] = []
        for index in self.reached(*targets):
            operation, operands, leaf = self.lines[index]
            if leaf in variables:
                inputs.append((index, variables.index(leaf)))
            elif leaf is not None:
                known[index] = data[leaf] if isinstance(leaf, str) else np.array(leaf)
            elif self.uses[index].isdisjoint(variables):
                with np.errstate(all="ignore"):
                    known[index] = operations[operation](*(known[at] for at in operands))
            else:
                steps.append((index, operations[operation], operands))

        def evaluate(*arguments: Array) -> list[Array]:
            values = known.copy()
            for index, position in inputs:
                values[index] = arguments[position]
            for index, function, operands in steps:
                values[index] = function(*[values[at] for at in operands])
            return [values[target] for target in targets]

        return evaluate


def evaluate_field(text: str, data: Mapping[str, Array], dimension: int) -> Array:
    """The value of a formula over named data."""
    program = Program(text, data)
    return np.asarray(program.compile((program.result,), data, (), dimension)()[0])


def _on_full_rows(function: Callable[[Array], Array], zeros: Array, rows: Array) -> Array:
    return function(rows if rows.shape[1:] == zeros.shape[1:] else rows + zeros)


def parse(text: str) -> ast.expr:
    if len(text) > MAX_LENGTH:
        raise InputError(f"has {len(text):,} characters, more than the limit of {MAX_LENGTH:,}")
    if re.fullmatch(r"[-+ ]*\d+,\d+ *", text):
        raise InputError(f"{text!r} has a decimal comma; write numbers with a point")
    if "#" in text:
        raise InputError("a formula cannot hold a # comment; put it outside the quotes")
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(" ".join(text.translate(_TYPESET).split()), mode="eval").body
    except SyntaxError as error:
        raise InputError(f"{text[:60]!r} is not a formula: {error.msg}") from None
    except (ValueError, RecursionError, MemoryError):
        raise InputError(f"{text[:60]!r} is not a formula, or is nested too deeply") from None
