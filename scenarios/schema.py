"""The keys of a scenario file. `docs/scenarios.md` says what each means."""

from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    field_validator,
    model_validator,
)
from pydantic_core import ErrorDetails, PydanticCustomError

from ..agents.method import Method
from ..agents.rivals import METHODS
from ..base import limits
from ..base.arrays import is_labelled
from ..base.errors import InputError, suggest

FORMAT = 1
Model = TypeVar("Model", bound=BaseModel)


def _no_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("expected a number")
    return value


NumericField = Any  # checked where it is resolved, since its shape depends on the game
Whole = Annotated[int, BeforeValidator(_no_boolean)]
Number = Annotated[float, BeforeValidator(_no_boolean)]
Chance = Annotated[Number, Field(ge=0, le=1)]
Positive = Annotated[Number, Field(gt=0)]
Index = Annotated[Whole, Field(ge=0, le=limits.ROUNDS)]
EdgeLists = Annotated[
    list[list[tuple[Index, Index]]], Field(min_length=1, max_length=limits.PERIOD)
]
Matrices = Annotated[list[list[list[float]]], Field(min_length=1, max_length=limits.PERIOD)]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, Mapping) else ():
            if key not in cls.model_fields:
                context = {"key": key, "remedy": suggest(str(key), cls.model_fields)}
                raise PydanticCustomError("unknown_key", "unknown key; {remedy}", context)
        return given

    def without_arrays(self) -> Self:
        """A copy with lists for arrays, which pydantic could not compare with the defaults."""

        def listed(own: Any) -> Any:
            if isinstance(own, list) and own and isinstance(own[0], Section):
                return [listed(item) for item in own]
            if isinstance(own, np.ndarray) or is_labelled(own):
                return np.asarray(own).tolist()
            return own.without_arrays() if isinstance(own, Section) else own

        return self.model_copy(update={key: listed(own) for key, own in self})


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


class NetworkSection(Section):
    topology: Literal["expander", "ring", "complete", "star", "exponential"] | None = None
    period: Annotated[Whole, Field(ge=1, le=limits.PERIOD)] | None = None
    directed: bool = False
    inter: EdgeLists | None = None
    intra: EdgeLists | None = None
    inter_weights: Matrices | None = None
    intra_weights: Matrices | None = None
    bits: Annotated[Whole, Field(ge=2, le=16)] | None = None
    masks: bool = False
    mask_scale: Positive | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_objects(cls, given: Any) -> Any:
        """Take networkx graphs for edge lists, and arrays for matrices."""
        if not isinstance(given, Mapping):
            return given
        plain = {key: _listed(value) for key, value in given.items()}
        graphs = [
            g for key in ("inter", "intra") for g in each_graph(given.get(key)) if is_graph(g)
        ]
        directed = plain.get("directed", any(graph.is_directed() for graph in graphs))
        for key in {"inter", "intra"} & set(plain) if graphs else ():
            plain[key] = [
                list((g.to_directed() if directed else g).edges()) if is_graph(g) else g
                for g in each_graph(given[key])
            ]
        return plain | ({"directed": directed} if graphs else {})


def is_graph(value: Any) -> bool:
    return hasattr(value, "edges") and hasattr(value, "is_directed")


def each_graph(value: Any) -> list[Any]:
    return [value] if is_graph(value) else value if isinstance(value, list) else []


def _listed(value: Any) -> Any:
    if isinstance(value, list | tuple) and any(isinstance(item, np.ndarray) for item in value):
        return [_listed(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray) else value


class Spell(Section):
    start: Index
    until: Index | None = None

    @model_validator(mode="after")
    def _in_order(self) -> "Spell":
        if self.until is not None and self.until <= self.start:
            raise ValueError(f"until ({self.until}) must come after start ({self.start})")
        return self


class OutageSection(Spell):
    link: tuple[Index, Index] | None = None
    agent: Index | None = None
    cluster: Index | None = None

    @model_validator(mode="after")
    def _one_victim(self) -> "OutageSection":
        if sum(victim is not None for victim in (self.link, self.agent, self.cluster)) != 1:
            raise ValueError("give exactly one of link, agent and cluster")
        return self


class CrashSection(Spell):
    agent: Index
    state: Literal["kept", "lost"] = "kept"


class FaultsSection(Section):
    link_drop: Chance = 0.0
    window: Annotated[Whole, Field(ge=1, le=limits.WINDOW)] | None = None
    outages: list[OutageSection] = Field(default_factory=list, max_length=limits.SCRIPTED_FAULTS)
    packet_loss: Chance = 0.0
    burst_loss: Chance = 0.0
    burst_length: Annotated[Whole, Field(ge=1, le=limits.WINDOW)] = 10
    delay: Annotated[Whole, Field(ge=0, le=limits.DELAY)] = 0
    reorder: Chance = 0.0
    duplicate: Chance = 0.0
    until: Index | None = None
    crashes: list[CrashSection] = Field(default_factory=list, max_length=limits.SCRIPTED_FAULTS)


class AlgorithmSection(Section):
    method: Any = "extrapolated-mirror"
    geometry: Any = "auto"
    steps: Literal["auto", "local", "tuned", "theorem", "constant"] = "auto"
    step_size: Positive | None = None
    extrapolation: Annotated[Number, Field(ge=0)] | None = None
    lipschitz: Positive | None = None
    monotonicity: Positive | None = None
    mixing: Literal["auto", "plain", "ledger", "push-sum"] = "auto"
    start: NumericField = None

    @model_validator(mode="before")
    @classmethod
    def _step_size_means_constant(cls, given: Any) -> Any:
        implied = isinstance(given, Mapping) and "step_size" in given
        return {"steps": "constant", **given} if implied else given

    @field_validator("method")
    @classmethod
    def _known_method(cls, method: Any) -> Any:
        if not isinstance(method, Method) and str(method) not in METHODS:
            raise ValueError(suggest(str(method), METHODS))
        return method

    @field_validator("geometry")
    @classmethod
    def _known_geometry(cls, geometry: Any) -> Any:
        names = ("auto", "euclidean", "quadratic", "entropy")
        if not hasattr(geometry, "step") and geometry not in names:
            raise ValueError(suggest(str(geometry), names))
        return geometry


class RunSection(Section):
    rounds: Index = 100_000
    tolerance: Annotated[Number, Field(ge=0, lt=1)] = 1e-6
    stopping: Literal["observer", "agents"] = "observer"
    record_every: Annotated[Whole, Field(ge=1, le=limits.ROUNDS)] | None = None
    checkpoint_seconds: Positive = 2.0
    timeout: Positive = 2.0
    patience: Positive = 120.0
    pause: Annotated[Number, Field(ge=0, le=3600)] = 0.0
    encrypt: bool = False


class Settings(Section):
    """All but the game."""

    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 0
    network: NetworkSection = Field(default_factory=NetworkSection)
    faults: FaultsSection = Field(default_factory=FaultsSection)
    algorithm: AlgorithmSection = Field(default_factory=AlgorithmSection)
    run: RunSection = Field(default_factory=RunSection)


class Document(Settings):
    format: Whole
    description: str = ""
    game: GameSection


def validated(model: type[Model], given: Any, key: str = "") -> Model:
    """`given` as a `model`, or an error that names each key at fault."""
    try:
        return model.model_validate(given)
    except ValidationError as error:
        faults = [_explain(fault, key) for fault in error.errors(include_url=False)[:5]]
        raise InputError("\n  ".join(faults)) from None


def _explain(fault: ErrorDetails, key: str) -> str:
    place, context, value = list(fault["loc"]), fault.get("ctx", {}), fault["input"]
    at = 3 if place[:2] == ["game", "groups"] else 1
    if place[:1] == ["game"] and place[at : at + 1] in (["cost"], ["set"]):
        del place[at + 1 : at + 2]  # pydantic adds the kind here
    message = fault["msg"].removeprefix("Value error, ").replace("Input should", "should")
    match fault["type"]:
        case "unknown_key":
            place.append(context["key"])
        case "missing":
            message = "is missing; add it"
        case "union_tag_not_found":
            place, message = [*place, "kind"], "is missing; add it"
        case "union_tag_invalid":
            kinds = context["expected_tags"].replace("'", "").split(", ")
            place, message = (
                [*place, "kind"],
                f"{context['tag']!r}: {suggest(context['tag'], kinds)}",
            )
        case "model_type" | "model_attributes_type":
            message = f"is {value!r:.40}, but should be a table of keys"
        case "list_type" if isinstance(value, Mapping):
            message = (
                "is one table, but should be a list of them; head each with [[double brackets]]"
            )
        case _ if not isinstance(value, Mapping):
            message = f"is {value!r:.40}: {message}"
    path = key + "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in place)
    return f"{path.lstrip('.')}: {message}"
