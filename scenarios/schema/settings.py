"""The keys beside [game], and the whole file."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import (
    Field,
    field_validator,
    model_validator,
)

from ...agents.method import Method
from ...agents.rivals import METHODS
from ...base import limits
from ...base.errors import suggest
from .game import GameSection
from .sections import Chance, Index, Number, NumericField, Positive, Section, Whole

FORMAT = 1
EdgeLists = Annotated[
    list[list[tuple[Index, Index]]], Field(min_length=1, max_length=limits.PERIOD)
]
Matrices = Annotated[list[list[list[float]]], Field(min_length=1, max_length=limits.PERIOD)]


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
