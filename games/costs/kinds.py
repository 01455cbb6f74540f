"""Costs f(x, S) of an agent's own strategy x and the aggregate S."""

import copy
from collections.abc import Callable
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from ...base.arrays import Array, Rows, as_field, as_numbers, count_rows, fitted, take_rows
from ...base.errors import InputError, located
from ...base.fused import weighted_sum
from ..per_agent import Groups, PerAgent, first_agent
from .expressions import Program


class Cost(Protocol):
    """Arrays have one row per agent: `aggregate` holds each agent's own estimate of S."""

    quadratic: bool  # second derivatives are constant, so L and mu are exact
    separable: bool  # a sum over coordinates

    def value(self, x: Array, aggregate: Array) -> Array:
        """One cost per agent."""

    def gradients(self, x: Array, aggregate: Array) -> tuple[Array, Array]:
        """The partial gradients by x and by S."""

    def take(self, rows: Rows) -> "Cost":
        """The costs of these agents alone."""


class DemandResponse(PerAgent):
    """weight * |load - nominal|^2 + <slope * S + base_price, x> + <import_fee, max(x, 0)>.

    x is the meter reading, load - solar, and the game's set holds the load.
    """

    KIND = "demand-response"
    FIELDS = ("nominal", "slope", "base_price", "weight", "solar", "import_fee")
    quadratic = separable = True

    def __init__(
        self,
        nominal: ArrayLike,
        slope: ArrayLike,
        base_price: ArrayLike = 0.0,
        weight: ArrayLike = 1.0,
        *,
        solar: ArrayLike = 0.0,
        import_fee: ArrayLike = 0.0,
    ) -> None:
        self.nominal = as_numbers("nominal", nominal)
        self.slope = as_numbers("slope", slope)
        self.base_price = as_numbers("base_price", base_price)
        self.weight = as_numbers("weight", weight)
        self.solar = as_numbers("solar", solar)
        self.import_fee = as_numbers("import_fee", import_fee)

    def _check(self) -> None:
        for name, field in (("weight", self.weight), ("import_fee", self.import_fee)):
            if (agent := first_agent(field < 0)) is not None:
                raise InputError(
                    f"{name}: is {field[agent].min():g} for agent {agent}, which makes the cost "
                    "concave; it must not be negative"
                )

    def arguments(self) -> dict[str, Any]:
        unused = [name for name in ("solar", "import_fee") if not getattr(self, name).any()]
        return {name: own for name, own in super().arguments().items() if name not in unused}

    def _prepare(self) -> None:
        self._curvature = np.asarray(2 * self.weight)
        self._wish = self.nominal - self.solar if self.solar.any() else self.nominal
        self._offset = self.base_price - self._curvature * self._wish
        self.quadratic = not self.import_fee.any()

    def price(self, aggregate: Array) -> Array:
        return self.slope * aggregate + self.base_price

    def value(self, x: Array, aggregate: Array) -> Array:
        terms = self.weight * (x - self._wish) ** 2 + self.price(aggregate) * x
        if not self.quadratic:
            terms += self.import_fee * np.maximum(x, 0.0)
        return np.asarray(terms.sum(axis=1))

    def gradients(self, x: Array, aggregate: Array) -> tuple[Array, Array]:
        by_x = weighted_sum(self._curvature, x, self.slope, aggregate, self._offset)
        if not self.quadratic:
            by_x += self.import_fee * (x > 0)
        return by_x, self.slope * x


class Formula:
    """A formula in x, S and the named data, taken per coordinate, summed and differentiated."""

    KIND = "formula"
    shape: tuple[int, int]
    _value: Callable[[Array, Array], list[Array]]
    _gradients: Callable[[Array, Array], list[Array]]

    def __init__(self, formula: str, /, **data: ArrayLike) -> None:
        self.formula = formula
        with located("formula"):
            if clash := {"x", "S"} & set(data):
                raise InputError(f"{clash.pop()!r} is a variable; give the data another name")
            program = self._program = Program(formula, ["x", "S", *data])
            self._slopes = tuple(program.derivative(program.result, name) for name in "xS")
            bends = [program.derivative(slope, name) for slope in self._slopes for name in "xS"]
        self.quadratic = all(program.uses[bend].isdisjoint("xS") for bend in bends)
        self.separable = not any(program.couples(slope, "xS") for slope in self._slopes)
        used = program.uses[program.result]
        self.data = {name: as_numbers(name, data[name]) for name in data if name in used}

    def shaped(self, agents: int, dimension: int) -> Self:
        shaped = copy.copy(self)
        shaped.data = {
            name: as_field(name, own, agents, dimension) for name, own in self.data.items()
        }
        shaped.shape = (agents, dimension)
        return shaped.take(slice(None))

    def take(self, rows: Rows) -> Self:
        part = copy.copy(self)
        part.shape = (count_rows(rows, self.shape[0]), self.shape[1])
        part.data = {
            name: fitted(take_rows(own, rows), part.shape) for name, own in self.data.items()
        }
        setting = part.data, ("x", "S"), self.shape[1]
        part._value = self._program.compile((self._program.result,), *setting)
        part._gradients = self._program.compile(self._slopes, *setting)
        return part

    def arguments(self) -> dict[str, Any]:
        return {"formula": self.formula, "data": self.data}

    def value(self, x: Array, aggregate: Array) -> Array:
        return np.asarray(np.broadcast_to(self._value(x, aggregate)[0], x.shape).sum(axis=1))

    def gradients(self, x: Array, aggregate: Array) -> tuple[Array, Array]:
        by_x, by_aggregate = self._gradients(x, aggregate)
        return in_full(by_x, x), in_full(by_aggregate, x)


class Clipped:
    """A cost that sees the aggregate clipped to the box that holds the sum of all sets.

    An estimate can leave that box, and a cost such as S**-0.9 may be undefined outside it.
    """

    def __init__(self, cost: Cost, lower: Array, upper: Array) -> None:
        self.cost, self.lower, self.upper = cost, lower, upper
        self.quadratic, self.separable = cost.quadratic, cost.separable

    def clip(self, aggregate: Array) -> Array:
        return np.minimum(np.maximum(aggregate, self.lower), self.upper)

    def value(self, x: Array, aggregate: Array) -> Array:
        return self.cost.value(x, self.clip(aggregate))

    def gradients(self, x: Array, aggregate: Array) -> tuple[Array, Array]:
        return self.cost.gradients(x, self.clip(aggregate))

    def take(self, rows: Rows) -> "Clipped":
        return Clipped(self.cost.take(rows), self.lower, self.upper)


class MixedCosts:
    """Costs of different kinds for different agents."""

    def __init__(self, groups: Groups[Cost]) -> None:
        self.groups = groups
        self.quadratic = all(part.quadratic for _, part in groups)
        self.separable = all(part.separable for _, part in groups)

    def value(self, x: Array, aggregate: Array) -> Array:
        return self.groups.collect(lambda part, *own: part.value(*own), x, aggregate)

    def gradients(self, x: Array, aggregate: Array) -> tuple[Array, Array]:
        both = self.groups.collect(
            lambda part, *own: np.stack(part.gradients(*own), 1), x, aggregate
        )
        return both[:, 0], both[:, 1]

    def take(self, rows: Rows) -> Cost:
        groups = self.groups.take(rows)
        return groups.members[0][1] if len(groups.members) == 1 else MixedCosts(groups)


def unclipped(cost: Cost) -> Cost:
    """For a cost that is known to be defined for every aggregate."""
    if isinstance(cost, MixedCosts):
        return MixedCosts(Groups([(rows, unclipped(part)) for rows, part in cost.groups]))
    return cost.cost if isinstance(cost, Clipped) else cost


def in_full(gradient: Array, x: Array) -> Array:
    """A gradient that is constant along some axis, spelt out to the shape of x."""
    return gradient if np.shape(gradient) == x.shape else np.zeros(x.shape) + gradient
