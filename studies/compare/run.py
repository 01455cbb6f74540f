"""Several methods on one game, with the same graphs and faults."""

import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...base.arrays import Array, norm
from ...base.errors import InputError, RunError
from ...games.central.solver import equilibrium, price_taking_equilibrium
from ...runs.blocking import Abandoned, setting_up
from ...runs.outcome import exit_status
from ...runs.planning.shares import start_of
from ...runs.run import Options, run_scenario
from ...scenarios.scenario import Scenario
from .variants import Variant

TARGETS = (1e-3, 1e-6, 1e-9)
COLUMNS = ("round", "seconds", "bytes_sent", "relative_error")
_DEFAULTS = {"rounds": 20_000, "tolerance": min(TARGETS)}
_TIMINGS = 7
_SHORT_SECONDS = 0.25


class Needs(NamedTuple):
    rounds: int
    seconds: float
    bytes_sent: int


@dataclass(frozen=True)
class Entry:
    """How one variant did. `status` is a run's, or else "not-run" or "failed" with no history."""

    variant: Variant
    status: str
    message: str
    history: dict[str, Array] = field(default_factory=dict)
    details: dict[str, Any] = field(default_factory=dict)  # as in the JSON of a run
    repeat: Scenario | None = None  # with the steps found, if it is short enough to time again

    def needs(self, target: float) -> Needs | None:
        """What it took to get the error down to `target` for the rest of the run."""
        errors = self.history.get("relative_error", np.zeros(0))
        above = np.flatnonzero(~(errors <= target))
        first = above[-1] + 1 if len(above) else 0
        if first == len(errors) or self.status == "diverged":
            return None
        return Needs(*(self.history[key][first].item() for key in COLUMNS[:3]))


@dataclass(frozen=True)
class Comparison:
    scenario: Scenario
    engine: str
    entries: list[Entry]
    price_taking_error: float | None  # where mean-field is heading, as a relative error
    interrupted: bool

    @property
    def targets(self) -> list[float]:
        """Runs stop at the tolerance, so nothing is known of smaller errors."""
        tolerance = self.scenario.settings.run.tolerance
        return [own for own in TARGETS if own > tolerance] + [tolerance] * (tolerance > 0)

    @property
    def drawn_entries(self) -> list[Entry]:
        return [entry for entry in self.entries if entry.history]

    @property
    def exit_status(self) -> int:
        return overall_status([entry.status for entry in self.entries], self.interrupted)


def overall_status(statuses: Sequence[str], interrupted: bool) -> int:
    """The exit status of many runs. That only some reach the equilibrium is a finding."""
    if interrupted:
        return exit_status("interrupted")
    return 1 if "failed" in statuses else min(map(exit_status, statuses))


async def compare(
    scenario: Scenario,
    variants: Sequence[Variant],
    engine: str,
    interrupt: threading.Event,
    progress: Callable[[int, int], None],
) -> Comparison:
    """One run after another, so that they do not slow each other."""
    given = scenario.settings.run.model_fields_set
    scenario = scenario.with_settings(
        {f"run.{key}": value for key, value in _DEFAULTS.items() if key not in given}
    )
    entries: list[Entry] = []
    options = Options(engine, interrupt=interrupt)
    for variant in variants:
        progress(len(entries), len(variants))
        entries.append(await _entry(scenario, variant, options))
    with suppress(Abandoned):
        await _time_again(entries, options)
    if not interrupt.is_set() and all(entry.status == "not-run" for entry in entries):
        raise InputError(f"{scenario.name}: {entries[0].message}")
    has_mean_field = any(entry.details.get("method") == "mean-field" for entry in entries)
    gap = None
    if has_mean_field and not interrupt.is_set():
        with suppress(Abandoned), setting_up(interrupt):
            gap = _price_taking_error(scenario)
    return Comparison(scenario, engine, entries, gap, interrupt.is_set())


async def _entry(scenario: Scenario, variant: Variant, options: Options) -> Entry:
    left_out = Entry(variant, "not-run", "the comparison was interrupted")
    if options.interrupt.is_set():
        return left_out
    try:
        outcome = await run_scenario(variant.applied_to(scenario), options)
    except Abandoned:
        return left_out
    except InputError as error:
        return Entry(variant, "not-run", str(error).removeprefix(f"{scenario.name}: "))
    except RunError as error:
        return Entry(variant, "failed", str(error))
    history = {key: outcome.history[key] for key in COLUMNS}
    kept = ("rounds", "relative_error", "nash_gap", "method", "geometry", "mixing", "steps")
    details = {key: getattr(outcome, key) for key in (*kept, "setup_seconds", "notes")}
    is_short = outcome.seconds < _SHORT_SECONDS and outcome.setup_seconds < 4 * _SHORT_SECONDS
    repeat = outcome.scenario if is_short else None
    return Entry(variant, outcome.status, outcome.message, history, details, repeat)


async def _time_again(entries: Sequence[Entry], options: Options) -> None:
    """A run of milliseconds is mostly noise, so it keeps the least of several times.

    The variants take turns, so that a busy spell of the machine falls on all alike.
    """
    for entry in [*entries] * (_TIMINGS - 1):
        if entry.repeat and not options.interrupt.is_set():
            again = (await run_scenario(entry.repeat, options)).history["seconds"]
            if again.shape == entry.history["seconds"].shape:
                entry.history["seconds"] = np.minimum(entry.history["seconds"], again)


def _price_taking_error(scenario: Scenario) -> float | None:
    """The relative error of the point at which agents ignore their effect on the aggregate."""
    game, start = scenario.game, start_of(scenario.game, scenario.given_start())
    with np.errstate(all="ignore"):
        nash = equilibrium(game, start)
        taking = price_taking_equilibrium(game, nash.x)
    whole = norm(start - nash.x)
    return norm(taking.x - nash.x) / whole if nash.solved and taking.solved and whole else None
