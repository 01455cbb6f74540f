from pathlib import Path

import click

from . import common_options


@click.command()
@common_options.scenario_argument
@common_options.engine_option
@click.option(
    "--transport",
    type=click.Choice(["memory", "zmq"]),
    help="How messages move.  [default: memory]",
)
@click.option("--processes", type=int, help="ZeroMQ nodes to start on loopback.  [default: 2]")
@common_options.rounds_option
@common_options.tolerance_option
@common_options.set_option
@common_options.out_option
@click.option("--resume", is_flag=True, help="Go on from the checkpoint in --out.")
@common_options.overwrite_option
@common_options.json_option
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
    from ..dispatch import claim_and_run
    from ..runs.blocking import block_on
    from ..runs.run import Options

    loaded = common_options.load_scenario(scenario, assignments, rounds, tolerance)
    with common_options.progress_bar(
        loaded.settings.run.tolerance, loaded.settings.run.rounds
    ) as progress:
        options = Options(engine, transport, processes, out, resume, progress)
        result = block_on(lambda: claim_and_run(loaded, options, overwrite), options.interrupt)
    common_options.conclude(result, as_json, out)
