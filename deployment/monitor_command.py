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
from .runtime.heartbeats import Company, Ending
from .runtime.logs import Log
from .runtime.monitor import Monitor, announce

_CALL_OFF_SECONDS = 5.0  # for nodes that were started at the same time to come up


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
            party.log.info("goes on with its saved history")
        monitor = Monitor(bundle, port, supervisor, party.log)
        setup_seconds = time.perf_counter() - began

        def must_leave() -> bool:
            leaving = party.interrupt.is_set()
            if supervisor.round:
                party.state.save(lambda: {"judge": supervisor.save()}, at_once=leaving)
            return leaving

        def conclude() -> Outcome:
            outcome = supervisor.outcome(bundle.engine, "zmq", setup_seconds)
            if supervisor.status:
                keep(outcome)
            return outcome

        await monitor.watch(must_leave, progress or _as_lines(party.log))
        if supervisor.status:  # then no report changes the supervisor any more
            outcome = await monitor.while_beating(asyncio.to_thread(conclude))
        else:
            outcome = conclude()
        if supervisor.status or monitor.failure:
            await monitor.dismiss()
            party.state.discard()
    if monitor.failure:
        raise monitor.failure
    return outcome


async def call_off(party: Party, cause: str) -> None:
    """Tell the nodes that the monitor cannot do its work, or they would run on for nobody."""
    bundle = party.bundle
    with party.listening() as port:
        company = Company(port, bundle, party.log, last_exchange=2**62)
        port.join(bundle.peer_addresses())
        party.log.error(f"tells the nodes to stop: {cause}")
        ending = Ending("failed", f"The monitor cannot start: {cause}")
        await announce(company, ending, _CALL_OFF_SECONDS)


def _as_lines(log: Log) -> Progress:
    """Progress as lines, since a container's log is where people watch a deployment."""

    def show(round: int, error: float, silent: Sequence[str]) -> None:
        begun = round or not math.isnan(error)
        state = f"round {round:,}, error {error:.1e}" if begun else "waits for the nodes"
        log.progress(lambda: f"{state}; silent: {listing(silent)}" if silent else state)

    return show
