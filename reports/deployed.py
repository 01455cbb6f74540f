"""What `deploy` wrote, and how to start it."""

import shlex
from pathlib import Path

from ..runs.nodes.bundles import MONITOR, Bundle, party_name
from ..runs.plan import Plan
from .words import aligned, steps_in_words


def deployment_in_words(
    plan: Plan, bundles: dict[int, Bundle], folder: Path, in_containers: bool
) -> str:
    choices, starts = plan.choices(), bundles[MONITOR].node_starts
    rows = []
    for party, bundle in sorted(bundles.items()):
        host, port = bundle.addresses[party]
        holds = "the whole scenario"
        if party != MONITOR:
            first, last = starts[party], starts[party + 1] - 1
            holds = f"agent {first}" if first == last else f"agents {first} to {last}"
        rows.append((party_name(party), f"{host}:{port}  {holds}"))
    security = "CURVE keys" if bundles[MONITOR].keys else "no keys"
    lines = [
        f"Wrote {len(bundles)} bundles to {folder}: {security}, {choices['mixing']} mixing, "
        f"steps {steps_in_words(choices['steps'])}.",
        "",
        *aligned(rows),
        "",
    ]
    if choices["mixing"] == "push-sum":
        lines += ["Push-sum survives lost messages, but a node that restarts cannot rejoin.", ""]
    if in_containers:
        return "\n".join(
            [
                *lines,
                f"Start it with: docker compose -f {_quoted(folder / 'docker-compose.yml')} up",
            ]
        )
    return "\n".join(
        [
            *lines,
            "Copy each folder to its host, and start them in any order:",
            f"  clusternash node {_quoted(folder / 'node-0')}",
            f"  clusternash monitor {_quoted(folder / 'monitor')} --out {_quoted(folder / 'results')}",
        ]
    )


def _quoted(path: Path) -> str:
    return shlex.quote(str(path))
