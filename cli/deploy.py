import logging
import sys
import time
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

import click

from ..base.errors import InputError, RunError
from . import common_options

if TYPE_CHECKING:
    from ..deployment.own_result import OwnResult
    from ..runs.outcome import Outcome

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
@common_options.scenario_argument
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
@common_options.engine_option
@common_options.rounds_option
@common_options.tolerance_option
@common_options.set_option
@common_options.overwrite_option
@click.option(
    "--keep",
    is_flag=True,
    help="Leave the bundles in --out as they are, if they are the same or their run is unfinished.",
)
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
    keep: bool,
) -> None:
    """Write node bundles and a Compose file for SCENARIO."""
    from ..deployment.setup.deploy import WRITTEN_NAMES, reason_to_keep, write_deployment
    from ..deployment.setup.instructions import deployment_in_words
    from ..deployment.setup.placement import Layout
    from ..reports.output_folder import claim_folder

    loaded = common_options.load_scenario(scenario, assignments, rounds, tolerance)
    host_list = [host.strip() for host in hosts.split(",") if host.strip()]
    layout = Layout(nodes, engine, host_list, monitor_host, port, keys, image)
    if keep and (reason := reason_to_keep(loaded, out, layout)):
        click.echo(f"Kept the bundles in {out}: {reason}.")
        return
    claim_folder(out, WRITTEN_NAMES, overwrite)
    click.echo(deployment_in_words(*write_deployment(loaded, out, layout), out, layout))


def write_log(level: int, line: str) -> None:
    stamp = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime())
    erasure = "\r\033[K" * sys.stderr.isatty()  # a progress bar may be in the way
    click.echo(f"{erasure}{stamp} {logging.getLevelName(level)} {line}", err=True)


def conclude_own(result: "OwnResult", as_json: bool, out: Path | None) -> NoReturn:
    from ..deployment.own_result import write_own_result
    from ..runs.outcome import exit_status

    with common_options.then_written(out, partial(write_own_result, result), quiet=True):
        if as_json:
            common_options.echo_json(result.to_json())
        elif out:
            click.echo(result)
    if out and not as_json:
        click.echo(f"\nWritten to {out}.")
    sys.exit(exit_status(result.status))


@click.command()
@_bundle_argument
@common_options.out_option
@common_options.overwrite_option
@_state_option
@_bind_option
@common_options.json_option
def node(
    folder: Path,
    out: Path | None,
    overwrite: bool,
    state: Path | None,
    bind: str | None,
    as_json: bool,
) -> None:
    """Run one node of a deployment, from its BUNDLE folder."""
    from ..deployment.node_command import Party, serve_node
    from ..deployment.own_result import claim_own_folder, write_early
    from ..runs.blocking import block_on

    party = Party.read(folder, is_monitor=False, state=state, bind=bind, write=write_log)
    if out:
        claim_own_folder(out, overwrite)
    results = []

    def keep(result: "OwnResult") -> None:
        results.append(result)
        write_early(result, out)

    block_on(lambda: serve_node(party, keep), party.interrupt)
    conclude_own(results[0], as_json, out)


@click.command()
@_bundle_argument
@common_options.out_option
@common_options.overwrite_option
@click.option(
    "--numbered", is_flag=True, help="If --out holds a result, write to its folder 2, 3, ..."
)
@_state_option
@_bind_option
@common_options.json_option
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
    from ..deployment.monitor_command import call_off, serve_monitor
    from ..deployment.node_command import Party
    from ..deployment.setup.instructions import claim_result_folder
    from ..reports.saved import draw_result, write_numbers, write_result
    from ..runs.blocking import block_on

    party = Party.read(folder, is_monitor=True, state=state, bind=bind, write=write_log)
    try:
        out = out and claim_result_folder(out, overwrite, numbered)
    except (InputError, OSError) as error:
        with suppress(RunError):  # its port is taken, so another monitor is at work
            block_on(partial(call_off, party, str(error)), party.interrupt)
        raise
    finish = write_result

    def keep(outcome: "Outcome") -> None:
        nonlocal finish
        if out:
            with suppress(OSError):  # tried again, and reported, once the result is printed
                write_numbers(outcome, out)
                finish = draw_result

    run = party.bundle.content["scenario"]["run"]
    with common_options.progress_bar(run["tolerance"], run["rounds"]) as bar:
        outcome = block_on(lambda: serve_monitor(party, keep, bar), party.interrupt)
    out = None if outcome.status == "interrupted" else out
    common_options.conclude(outcome, as_json, out, partial(finish, outcome))
