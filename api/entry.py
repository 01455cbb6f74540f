"""`run`, `run_async` and `solve`."""

import threading
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any, Literal, TypedDict, Unpack

from .dispatch import claim_and_run, claim_and_solve
from .games.game import Game
from .reports.result import Result
from .reports.saved import write_result
from .runs.blocking import block_on, on_selector_loop
from .runs.run import Options, transport_of
from .saving import holding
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
    folder = None if out is None else Path(out)
    return _written(claim_and_solve(loaded, folder, overwrite), folder)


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
    loaded = as_scenario(scenario, run_settings(settings, rounds, tolerance))
    start = partial(claim_and_run, loaded, options, overwrite)
    result = await (on_selector_loop(start) if transport_of(options) == "zmq" else start())
    return _written(result, options.out)


def _written(result: Result, folder: Path | None) -> Result:
    if folder:
        with holding(result):
            write_result(result, folder)
    return result
