import itertools
import math
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import click

from ..base.errors import InputError, listing
from . import shared

_bundle_argument = click.argument("folder", metavar="BUNDLE", type=click.Path(path_type=Path))
_state_option = click.option(
    "--state",
    metavar="DIR",
    type=click.Path(path_type=Path),
    help="Where checkpoints go.  [default: the bundle]",
)
_bind_option = click.option(
    "--bind",
    metavar="ADDRESS",
    help="The IP address to listen on.  [default: all with keys, loopback without]",
)


@click.command()
@shared.scenario_argument
@click.option(
    "--out",
    metavar="DIR",
    required=True,
    type=click.Path(path_type=Path),
    help="Write the bundles here.",
)
@click.option(
    "--nodes",
    default="agent",
    show_default=True,
    help="One per `agent`, one per `cluster`, or a number.",
)
@click.option(
    "--hosts", metavar="HOST[:PORT],...", default="", help="Where nodes run.  [default: containers]"
)
@click.option(
    "--monitor-host",
    metavar="HOST[:PORT]",
    help="Where the monitor runs.  [default: the first host]",
)
@click.option(
    "--port",
    default=5550,
    show_default=True,
    type=click.IntRange(1, 65535),
    help="Each host's first port.",
)
@click.option(
    "--keys/--no-keys", default=True, help="Encrypt and authenticate with CURVE.  [default: keys]"
)
@click.option(
    "--image", default="clusternash", show_default=True, help="The image in the Compose file."
)
@shared.engine_option
@shared.rounds_option
@shared.tolerance_option
@shared.set_option
@shared.overwrite_option
def deploy(
    scenario: str,
    out: Path,
    nodes: str,
    hosts: str,
    monitor_host: str | None,
    port: int,
    keys: bool,
    image: str,
    engine: str | None,
    rounds: int | None,
    tolerance: float | None,
    assignments: tuple[str, ...],
    overwrite: bool,
) -> None:
    """Write node bundles and a Compose file for SCENARIO."""
    from ..reports.deployed import deployment_in_words
    from ..reports.folder import claim_folder
    from ..runs.nodes import deployment

    loaded = shared.load_scenario(scenario, assignments, rounds, tolerance)
    claim_folder(out, [deployment.COMPOSE_FILE, "monitor", "node-0", ".gitignore"], overwrite)
    host_list = [host.strip() for host in hosts.split(",") if host.strip()]
    layout = deployment.Layout(nodes, engine, host_list, monitor_host, port, keys, image)
    click.echo(
        deployment_in_words(
            *deployment.deploy(loaded, out, layout), out, in_containers=not host_list
        )
    )


def _speaker(name: str) -> Callable[[str], None]:
    # On a terminal, a progress bar may be in the way.
    return lambda text: click.echo("\r\033[K" * sys.stderr.isatty() + f"{name}: {text}", err=True)


def _state_folder(state: Path | None, bundle: Path) -> Path:
    folder = state or (bundle.parent if bundle.is_file() else bundle)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--state {folder}: {error.strerror}") from None
    return folder


@click.command()
@_bundle_argument
@_state_option
@_bind_option
def node(folder: Path, state: Path | None, bind: str | None) -> None:
    """Run one node of a deployment, from its BUNDLE folder."""
    import threading

    from ..runs.blocking import block_on
    from ..runs.nodes.bundles import party_name
    from ..runs.nodes.serving import read_bundle, serve_node
    from ..runs.outcome import exit_status

    bundle, interrupt = read_bundle(folder, is_monitor=False), threading.Event()
    say, state_folder = _speaker(party_name(bundle.party)), _state_folder(state, folder)
    ending = block_on(lambda: serve_node(bundle, state_folder, bind, interrupt, say), interrupt)
    say(f"{ending.status}. {ending.cause}".strip())
    sys.exit(exit_status(ending.status))


@click.command()
@_bundle_argument
@shared.out_option
@shared.overwrite_option
@click.option(
    "--numbered", is_flag=True, help="If --out holds a result, write to its folder 2, 3, ..."
)
@_state_option
@_bind_option
@shared.json_option
def monitor(
    folder: Path,
    out: Path | None,
    overwrite: bool,
    numbered: bool,
    state: Path | None,
    bind: str | None,
    as_json: bool,
) -> None:
    """Watch a deployment and write its result. Stopping the monitor does not stop the nodes."""
    import threading

    from ..reports.folder import claim_folder
    from ..reports.saved import RESULT_FILES, write_result
    from ..runs.blocking import block_on
    from ..runs.nodes.serving import read_bundle, serve_monitor
    from ..runs.outcome import Outcome

    bundle, interrupt, say = (
        read_bundle(folder, is_monitor=True),
        threading.Event(),
        _speaker("monitor"),
    )
    if out and numbered:
        folders = itertools.chain([out], (out / str(number) for number in itertools.count(2)))
        out = next(own for own in folders if not (own / "result.json").exists())
    if out:
        claim_folder(out, RESULT_FILES, overwrite or numbered)

    def keep(outcome: Outcome) -> None:
        if out:
            write_result(outcome, out)

    state_folder, run = _state_folder(state, folder), bundle.content["scenario"]["run"]
    with shared.progress_bar(run["tolerance"], run["rounds"]) as bar:
        progress = bar or _logging(say)
        outcome = block_on(
            lambda: serve_monitor(bundle, state_folder, bind, interrupt, say, progress, keep),
            interrupt,
        )
    shared.conclude(outcome, as_json, None if outcome.status == "interrupted" else out)


def _logging(say: Callable[[str], None]) -> Callable[[int, float, Sequence[str]], None]:
    """Progress as a line a second, since a container's log is where people watch a deployment."""
    said_at = 0.0

    def log(round: int, error: float, silent: Sequence[str]) -> None:
        nonlocal said_at
        if time.monotonic() - said_at >= 1:
            said_at = time.monotonic()
            state = (
                f"round {round:,}, error {error:.1e}"
                if round or not math.isnan(error)
                else "waits for the nodes"
            )
            say(state + f"; silent: {listing(silent)}" * bool(silent))

    return log
