"""Running the monitor of a deployment from its bundle, as the command `monitor` does."""

import asyncio
import math
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ..agents.steps import steps_from
from ..base.errors import listing
from ..runs.blocking import setting_up
from ..runs.outcome import Outcome
from ..runs.planning.plan import prepare
from ..runs.supervisor import Progress, Supervisor
from ..scenarios.scenario import Scenario, from_document
from .node_command import Party
from .runtime.heartbeats import Say
from .runtime.monitor import Monitor


def scenario_to_data(scenario: Scenario) -> dict[str, Any]:
    name = Path(scenario.name).name
    return {"scenario": scenario.document(), "name": name, "notes": scenario.notes}


async def serve_monitor(
    party: Party, keep: Callable[[Outcome], None], progress: Progress | None = None
) -> Outcome:
    """`keep` gets the outcome before the nodes are told to stop, so that a crash cannot lose it.

    An interrupted monitor leaves the nodes running and keeps nothing but its history.
    """
    began, bundle, content = time.perf_counter(), party.bundle, party.bundle.content
    with setting_up(party.interrupt):
        scenario = from_document(content["scenario"], content["name"])
    scenario.notes = tuple(content["notes"])
    with party.listening() as port:
        with setting_up(party.interrupt):
            plan = prepare(scenario, reliable=False, steps=steps_from(content["steps"]))
        supervisor = Supervisor(plan)
        if saved := party.state.load():
            supervisor.restore(saved["judge"])
            party.say("goes on with its saved history")
        monitor, setup_seconds = (
            Monitor(bundle, port, supervisor, party.say),
            time.perf_counter() - began,
        )

        def must_leave() -> bool:
            leaving = party.interrupt.is_set()
            if supervisor.round:
                party.state.save(lambda: {"judge": supervisor.save()}, at_once=leaving)
            return leaving

        await monitor.watch(must_leave, progress or _as_lines(party.say))
        outcome = supervisor.outcome(bundle.engine, "zmq", setup_seconds)
        if supervisor.status:
            await monitor.while_beating(asyncio.to_thread(keep, outcome))
        if supervisor.status or monitor.failure:
            await monitor.dismiss()
            party.state.discard()
    if monitor.failure:
        raise monitor.failure
    return outcome


def _as_lines(say: Say) -> Progress:
    """Progress as a line a second, since a container's log is where people watch a deployment."""
    due = 0.0

    def log(round: int, error: float, silent: Sequence[str]) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + 1
            begun = round or not math.isnan(error)
            state = f"round {round:,}, error {error:.1e}" if begun else "waits for the nodes"
            say(f"{state}; silent: {listing(silent)}" if silent else state)

    return log
