"""What a deployment hands its user: how to start it, and a folder for its result."""

import itertools
import shlex
import shutil
from pathlib import Path

from ...reports.output_folder import claim_folder
from ...reports.saved import RESULT_FILES
from ...reports.wording import aligned, steps_in_words
from ...runs.planning.plan import Plan
from ..bundles import MONITOR, Bundle, party_name
from .compose import COMPOSE_FILE, RESULTS
from .placement import Layout


def deployment_in_words(
    plan: Plan, bundles: dict[int, Bundle], folder: Path, layout: Layout
) -> str:
    choices, starts = plan.choices(), bundles[MONITOR].node_starts
    rows = []
    for party, bundle in sorted(bundles.items()):
        host, port = bundle.addresses[party]
        holds = "the whole scenario"
        if party != MONITOR:
            first, last = starts[party], starts[party + 1] - 1
            holds = f"agent {first}" if first == last else f"agents {first} to {last}"
        rows.append((party_name(party), f"{host} port {port}: {holds}"))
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
    return "\n".join(lines + _how_to_start(folder, layout))


def _how_to_start(folder: Path, layout: Layout) -> list[str]:
    if not layout.hosts:
        return [
            f"With the image {layout.image} built from clusternash's Dockerfile, start it with:",
            f"  docker compose -f {_quoted(folder / COMPOSE_FILE)} up",
        ]
    return [
        "Copy each folder to its host, and start them all, in any order:",
        f"  clusternash node {_quoted(folder / party_name(0))}",
        f"  clusternash monitor {_quoted(folder / 'monitor')} --out {_quoted(folder / RESULTS)}",
    ]


def _quoted(path: Path) -> str:
    text = str(path)
    return shlex.quote(f"./{text}" if text.startswith("-") else text)


def claim_result_folder(out: Path, overwrite: bool, numbered: bool) -> Path:
    """`out`; or if `numbered`, the first of it and its folders 2, 3, ... that holds no result."""
    folder, numbers = out, itertools.count(2)
    while numbered and any((folder / name).exists() for name in RESULT_FILES):
        folder = out / str(next(numbers))
    is_new = not folder.exists()
    claim_folder(folder, RESULT_FILES, overwrite)
    if is_new:  # whoever may clear `out` may clear this too, though a container's user made it
        shutil.copymode(out, folder)
    return folder
