"""`run`, `run_async` and `solve`."""

import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, TypedDict, Unpack

from .dispatch import run_and_save, solve_and_save
from .games.game import Game
from .reports.result import Result
from .runs.blocking import block_on
from .runs.run import Options
from .scenarios.scenario import Scenario, as_scenario, run_settings
from .transport.channel import Transport


class RunArguments(TypedDict, total=False):
    engine: Literal["agents", "array"] | None
    transport: Literal["memory", "zmq"] | Transport | None
    processes: int | None
    rounds: int | None
    tolerance: float | None
    settings: Mapping[str, Any] | None
    out: str | Path | None
    resume: bool
    overwrite: bool


def run(scenario: Scenario | Game | str | Path, **arguments: Unpack[RunArguments]) -> Result:
    """Find the equilibrium of a scenario, a game, a file or a bundled name.

    The arguments are the options of `clusternash run`: `engine`, `transport`, `processes`,
    `rounds`, `tolerance`, `settings` (a dict of dotted keys), `out`, `resume` and `overwrite`.
    Look at the result's `status`: a run that reaches no equilibrium does not raise. Ctrl-C gives
    the result so far. This works inside a notebook's running loop too.
    """
    interrupt = threading.Event()
    return block_on(lambda: _run(scenario, interrupt, **arguments), interrupt)


async def run_async(
    scenario: Scenario | Game | str | Path, **arguments: Unpack[RunArguments]
) -> Result:
    """`run`, with the agents on the caller's event loop. Cancelling it stops them."""
    return await _run(scenario, threading.Event(), **arguments)


def solve(
    scenario: Scenario | Game | str | Path,
    *,
    settings: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
) -> Result:
    """The equilibrium by the central solver alone, with no agents and no network.

    The arguments are those of `run`. Look at the result's `status`: it does not raise where there
    is no equilibrium.
    """
    loaded = as_scenario(scenario, run_settings(settings, None, None))
    return solve_and_save(loaded, None if out is None else Path(out), overwrite)


async def _run(
    scenario: Scenario | Game | str | Path,
    interrupt: threading.Event,
    *,
    engine: str | None = None,
    transport: str | Transport | None = None,
    processes: int | None = None,
    rounds: int | None = None,
    tolerance: float | None = None,
    settings: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    resume: bool = False,
    overwrite: bool = False,
) -> Result:
    options = Options(
        engine,
        transport,
        processes,
        None if out is None else Path(out),
        resume,
        interrupt=interrupt,
    )
    return await run_and_save(
        as_scenario(scenario, run_settings(settings, rounds, tolerance)), options, overwrite
    )
