"""`deploy`: a folder with one bundle for each party, and a Compose file that runs them."""

import contextlib
import hashlib
import itertools
import json
import os
from dataclasses import asdict
from pathlib import Path

import numpy as np

from ...base import limits
from ...base.errors import InputError
from ...base.files import write_atomic
from ...runs.planning.plan import Plan, prepare
from ...runs.run import choose_engine
from ...scenarios.scenario import Scenario
from ..bundles import FILES, MONITOR, Bundle, party_name
from ..monitor_command import scenario_to_data
from ..own_answer import own_labels
from ..runtime.saved_state import checkpoint_path
from .compose import COMPOSE_FILE, RESULTS, compose_text
from .placement import Layout
from .splitting import split, unportable_part

_EVERY_PARTY = range(MONITOR, limits.NODES)
WRITTEN_NAMES = (COMPOSE_FILE, *map(party_name, _EVERY_PARTY))
_IMAGE_USER = 10001  # as in the Dockerfile


def write_deployment(
    scenario: Scenario, folder: Path, layout: Layout
) -> tuple[Plan, dict[int, Bundle]]:
    """An earlier deployment in `folder` is replaced. Its results stay."""
    if obstacle := unportable_part(scenario):
        raise InputError(f"{scenario.name}: {obstacle}")
    node_starts = layout.node_starts(scenario.game)
    addresses = layout.addresses(len(node_starts) - 1)
    engine = choose_engine(layout.engine, int(np.diff(node_starts).max()))
    plan = prepare(scenario, reliable=False)
    bundles = split(plan, engine, node_starts, addresses, layout.keys)
    bundles[MONITOR].content |= scenario_to_data(scenario) | {"order": _order(scenario, layout)}
    game, places = scenario.game, plan.public.limit_places(scenario.game.dimension)
    for node, (first, stop) in enumerate(itertools.pairwise(node_starts.tolist())):
        names, shared = (
            [*map(game.name, range(first, stop))],
            zip(game.limits.names, places, strict=True),
        )
        bundles[node].labels = own_labels(names, first, scenario.units, shared)
    _clear(folder)
    for party, bundle in bundles.items():
        bundle.write(folder / party_name(party))
    (folder / RESULTS).mkdir(exist_ok=True)
    user = _hand_over(folder, list(bundles))
    write_atomic(folder / COMPOSE_FILE, compose_text(sorted(bundles), layout, user))
    return plan, bundles


def _order(scenario: Scenario, layout: Layout) -> str:
    """Equal where the same deployment is asked for."""
    asked = json.dumps([scenario.document(), asdict(layout)], sort_keys=True)
    return hashlib.sha256(asked.encode()).hexdigest()


def reason_to_keep(scenario: Scenario, folder: Path, layout: Layout) -> str | None:
    """New bundles have new keys and a new run, which would undo a run that is only resting."""
    own = folder / party_name(MONITOR)
    try:
        monitor = Bundle.read(own)
        for node in monitor.peers:
            if Bundle.read(folder / party_name(node)).run != monitor.run:
                return None
    except InputError:
        return None
    if monitor.content.get("order") == _order(scenario, layout):
        return "they are those of this scenario and these options"
    if checkpoint_path(own, MONITOR).exists():
        return "their run is unfinished, so other options have no effect until it ends"
    return None


def _clear(folder: Path) -> None:
    """Remove what `deploy` and the parties wrote, and nothing else."""
    (folder / COMPOSE_FILE).unlink(missing_ok=True)
    for party in _EVERY_PARTY:
        if (own := folder / party_name(party)).is_dir():
            for path in [checkpoint_path(own, party), *(own / name for name in FILES)]:
                path.unlink(missing_ok=True)
            with contextlib.suppress(OSError):  # it holds the user's files, or is a volume
                own.rmdir()


def _hand_over(folder: Path, parties: list[int]) -> str | None:
    """The user that containers must run as to read their private bundles. That is never root:
    root gives the bundles to the image's own user."""
    if not hasattr(os, "getuid"):
        return None
    if os.getuid():
        return f"{os.getuid()}:{os.getgid()}"
    for own in (folder / party_name(party) for party in parties):
        for path in filter(Path.exists, [own, *(own / name for name in FILES)]):
            os.chown(path, _IMAGE_USER, _IMAGE_USER, follow_symlinks=False)
    (folder / RESULTS).chmod(0o777)  # for the monitor to write and the host's user to clear
    return None
