"""The methods that `compare` sets side by side."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ...base.errors import InputError, suggest
from ...scenarios.scenario import Scenario


@dataclass(frozen=True)
class Variant:
    name: str
    label: str
    algorithm: dict[str, Any]  # keys of [algorithm]; None removes one
    most_rounds: int | None = None
    bits: int | None = None

    def applied_to(self, scenario: Scenario) -> Scenario:
        settings = {f"algorithm.{key}": value for key, value in self.algorithm.items()}
        if self.bits:
            settings["network.bits"] = self.bits
        rounds = scenario.settings.run.rounds
        # Methods are compared by their true error, which only the observer knows.
        run = {"run.rounds": min(rounds, self.most_rounds or rounds), "run.stopping": None}
        return scenario.with_settings(settings | run)


def _method(method: str, **keys: Any) -> dict[str, Any]:
    return {"method": method, "steps": "auto", "step_size": None, "extrapolation": None} | keys


def _algorithm_1(steps: str, label: str) -> list[Variant]:
    keys = _method("extrapolated-mirror", steps=steps)
    # A given L and mu belong to the scenario's own geometry.
    euclidean = {"geometry": "euclidean", "lipschitz": None, "monotonicity": None}
    return [
        Variant(steps, label, keys),
        Variant(
            f"{steps}-no-extrapolation", f"{label}, no extrapolation", keys | {"extrapolation": 0}
        ),
        Variant(f"{steps}-euclidean", f"{label}, Euclidean", keys | euclidean),
    ]


def _rival(name: str, authors: str, most_rounds: int | None = None) -> Variant:
    return Variant(name, f"{name} (reconstruction of {authors})", _method(name), most_rounds)


RIVALS = (
    _rival("projected-tracking", "Zhao et al."),
    _rival("coordinator-tracking", "Chen and Yi"),
    _rival("continuous-tracking", "Huang et al."),
    # It heads for another point, so more of its dear rounds would show nothing new.
    _rival("mean-field", "Kebriaei et al.", most_rounds=1_000),
)
VARIANTS = (
    *_algorithm_1("theorem", "Algorithm 1, Theorem 2's steps"),
    *_algorithm_1("auto", "Algorithm 1, auto steps"),
    Variant("tuned", "Algorithm 1, tuned steps", _method("extrapolated-mirror", steps="tuned")),
    Variant("smoothed-mirror", "smoothed-mirror (not in the paper)", _method("smoothed-mirror")),
    Variant(
        "auto-4-bits",
        "Algorithm 1, auto steps, 4 bits a number",
        _method("extrapolated-mirror", mixing="auto"),
        bits=4,
    ),
    Variant("momentum-mirror", "momentum-mirror (not in the paper)", _method("momentum-mirror")),
    *RIVALS,
)
AS_GIVEN = Variant("as-given", "the scenario's own method and steps", {})


def chosen_variants(scenario: Scenario, names: Sequence[str]) -> list[Variant]:
    """Those named, or else all; the scenario's own choice is added where no variant repeats it."""
    known = {variant.name: variant for variant in (*VARIANTS, AS_GIVEN)}
    for name in names:
        if name not in known:
            raise InputError(f"--only {name}: there is no such variant; {suggest(name, known)}")
    if names:
        return [variant for name, variant in known.items() if name in names]
    own = scenario.settings.algorithm
    is_new = own.steps == "constant" or own.extrapolation or not isinstance(own.method, str)
    return [*VARIANTS, AS_GIVEN] if is_new else list(VARIANTS)
