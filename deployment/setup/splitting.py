"""A plan cut into one bundle for each node, and one for the monitor."""

import os

import numpy as np

from ...agents.steps import step_settings
from ...base.arrays import Indices
from ...runs.history import Cadence
from ...runs.planning.plan import Plan
from ...scenarios.scenario import Scenario
from ...transport.addresses import Address
from ...transport.keys import Keys, fresh_keys
from ..bundles import MONITOR, Bundle, nodes_touched, share_to_data
from ..runtime.snapshots import REPORT_BYTES


def unportable_part(scenario: Scenario) -> str | None:
    """What keeps a scenario from being sent to another process, since code never is."""
    part = scenario.python_part()
    return part and f"the {part} is a Python object, which is never sent to another process"


def split(
    plan: Plan, engine: str, node_starts: Indices, addresses: dict[int, Address], encrypt: bool
) -> dict[int, Bundle]:
    """The bundles by party. The monitor's does not hold the scenario yet."""
    run, settings, share = os.urandom(16), plan.scenario.settings.run, plan.share
    nodes, dimension = range(len(node_starts) - 1), plan.scenario.game.dimension
    keys = fresh_keys([*nodes, MONITOR]) if encrypt else {}

    def bundle(
        party: int, peers: list[int], largest_frame: int, content: dict[str, object]
    ) -> Bundle:
        known, own_keys = [party, *peers], None
        if keys:
            own_keys = Keys(keys[party].secret, {own: keys[party].public[own] for own in known})
        return Bundle(
            run=run,
            party=party,
            engine=engine,
            node_starts=node_starts,
            peers=peers,
            addresses={own: addresses[own] for own in known if own in addresses},
            keys=own_keys,
            lossless=share.reliable,
            largest_frame=largest_frame,
            cadence=Cadence.of(settings.rounds, share.population, settings.record_every),
            timeout=settings.timeout,
            patience=settings.patience,
            pause=settings.pause,
            content=content,
        )

    largest_report = 2 * REPORT_BYTES + 8 * (5 * dimension + share.rest_width()) * int(
        np.diff(node_starts).max()
    )
    bundles = {
        MONITOR: bundle(MONITOR, list(nodes), largest_report, {"steps": step_settings(share.steps)})
    }
    for node in nodes:
        part = share.part(int(node_starts[node]), int(node_starts[node + 1]))
        links = sum(max(map(len, layer.graphs)) for layer in part.schedule.layers.values())
        largest_batch = 4_096 + links * (16 * sum(share.tracked_widths()) + 300)
        peers = [MONITOR, *(peer for peer in nodes_touched(part, node_starts) if peer != node)]
        bundles[node] = bundle(node, peers, largest_batch, share_to_data(part))
    return bundles
