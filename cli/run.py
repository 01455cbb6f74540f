from pathlib import Path

import click

from . import shared


@click.command()
@shared.scenario_argument
@shared.engine_option
@click.option(
    "--transport",
    type=click.Choice(["memory", "zmq"]),
    help="How messages move.  [default: memory]",
)
@click.option("--processes", type=int, help="ZeroMQ nodes to start on loopback.  [default: 2]")
@shared.rounds_option
@shared.tolerance_option
@shared.set_option
@shared.out_option
@click.option("--resume", is_flag=True, help="Go on from the checkpoint in --out.")
@shared.overwrite_option
@shared.json_option
def run(
    scenario: str,
    engine: str | None,
    transport: str | None,
    processes: int | None,
    rounds: int | None,
    tolerance: float | None,
    assignments: tuple[str, ...],
    out: Path | None,
    resume: bool,
    overwrite: bool,
    as_json: bool,
) -> None:
    """Find the equilibrium of SCENARIO, a file or a bundled name."""
    from ..reports.result import run_and_save
    from ..runs.blocking import block_on
    from ..runs.run import Options

    loaded = shared.load_scenario(scenario, assignments, rounds, tolerance)
    with shared.progress_bar(loaded.settings.run.tolerance, loaded.settings.run.rounds) as progress:
        options = Options(engine, transport, processes, out, resume, progress)
        result = block_on(lambda: run_and_save(loaded, options, overwrite), options.interrupt)
    shared.conclude(result, as_json, out)
