"""The keys of [game]."""

from datetime import date
from typing import Annotated, Any, Literal

from pydantic import (
    Field,
)

from ...base import limits
from .sections import Number, NumericField, Section, Whole


class DemandResponseSection(Section):
    kind: Literal["demand-response"]
    nominal: NumericField
    slope: NumericField
    base_price: NumericField = 0.0
    weight: NumericField = 1.0
    solar: NumericField = 0.0
    import_fee: NumericField = 0.0


class FormulaSection(Section):
    kind: Literal["formula"]
    formula: str


class EllipsoidSection(Section):
    kind: Literal["ellipsoid"]
    center: NumericField
    radius: NumericField
    weights: NumericField = None
    matrix: list[list[float]] | None = None


class BoxSection(Section):
    kind: Literal["box"]
    lower: NumericField
    upper: NumericField


class BudgetSection(Section):
    kind: Literal["budget"]
    lower: NumericField
    upper: NumericField
    total: NumericField = None
    least: NumericField = None
    most: NumericField = None


class StorageKeys(Section):
    lower: NumericField
    upper: NumericField
    capacity: NumericField
    initial: NumericField
    reserve: NumericField = 0.0
    use: NumericField = 0.0
    final: NumericField = None
    efficiency: NumericField = 1.0
    retention: NumericField = 1.0


class StorageSection(StorageKeys):
    kind: Literal["storage"]


class DeviceSection(StorageKeys):
    name: str
    agents: Annotated[list[Any], Field(min_length=1)]  # numbers or names
    wear: NumericField = 0.0


class DeviceTableSection(Section):
    file: str
    wear: Annotated[Number, Field(ge=0)] = 0.0
    sheet: str | None = None
    separator: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    header: Whole | None = None


class PolyhedronSection(Section):
    kind: Literal["polyhedron"]
    matrix: list[list[Number]]
    bound: NumericField
    lower: NumericField = None
    upper: NumericField = None


class SimplexSection(Section):
    kind: Literal["simplex"]
    total: NumericField = 1.0


CostSection = Annotated[DemandResponseSection | FormulaSection, Field(discriminator="kind")]
SetSection = Annotated[
    EllipsoidSection
    | BoxSection
    | BudgetSection
    | SimplexSection
    | StorageSection
    | PolyhedronSection,
    Field(discriminator="kind"),
]


class GroupSection(Section):
    agents: Annotated[list[Any], Field(min_length=1)]  # numbers or names
    cost: CostSection | None = None
    set: SetSection | None = None


class Units(Section):
    """Only for labels. With `energy` set, the coordinates are equal periods of `days` days."""

    energy: str | None = None
    currency: str | None = None
    day: date | None = None
    days: Annotated[Whole, Field(ge=1, le=366)] | None = None  # by default 1


class LimitSection(Section):
    name: str | None = None
    cluster: Any = None  # a number or a name
    across: Literal["agents", "all"] = "agents"
    weights: NumericField = 1.0
    lower: NumericField = None
    upper: NumericField = None


class GameSection(Section):
    clusters: list[Whole]
    dimension: Whole
    names: list[str] | None = None
    cluster_names: list[str] | None = None
    units: Units = Units.model_construct()
    data: dict[str, NumericField] = Field(default_factory=dict)
    cost: CostSection | None = None  # needed unless every agent has one from a group
    set: SetSection | None = None
    groups: list[GroupSection] = Field(default_factory=list)
    devices: list[DeviceSection] = Field(default_factory=list)
    device_table: DeviceTableSection | None = None
    contribution: NumericField = None
    limits: list[LimitSection] = Field(default_factory=list, max_length=limits.SHARED_LIMITS)
