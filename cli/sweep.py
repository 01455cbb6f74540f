from pathlib import Path

import click

from . import common_options, study_options


@click.command()
@common_options.scenario_argument
@click.option(
    "--vary",
    metavar="KEY=V1,V2",
    multiple=True,
    help="A dotted key of the scenario and its values; repeatable.",
)
@click.option(
    "--seeds",
    type=click.IntRange(min=1),
    default=1,
    show_default=True,
    help="How many seeds to run, counted from the scenario's.",
)
@click.option(
    "--jobs", type=click.IntRange(1, 1024), help="Local processes.  [default: one for each core]"
)
@click.option("--dask", metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
@click.option(
    "--timeout",
    metavar="SECONDS",
    type=float,
    default=3600,
    show_default=True,
    help="The most that one run may take.",
)
@study_options.engine_option
@common_options.rounds_option
@common_options.tolerance_option
@common_options.set_option
@common_options.out_option
@click.option("--resume", is_flag=True, help="Keep the runs that --out already holds.")
@common_options.overwrite_option
@common_options.json_option
def sweep(
    scenario: str,
    vary: tuple[str, ...],
    seeds: int,
    jobs: int | None,
    dask: str | None,
    timeout: float,
    engine: str,
    rounds: int | None,
    tolerance: float | None,
    assignments: tuple[str, ...],
    out: Path | None,
    resume: bool,
    overwrite: bool,
    as_json: bool,
) -> None:
    """Run SCENARIO over a grid of settings and seeds, and give medians and spread."""
    from ..studies.sweep.grid import Grid, parse_axes
    from ..studies.sweep.result import run_sweep
    from ..studies.sweep.run import SweepOptions

    loaded = common_options.load_scenario(scenario, assignments, rounds, tolerance)
    grid = Grid(loaded, parse_axes(vary), seeds, engine)
    with study_options.counter("runs") as progress:
        found = run_sweep(grid, SweepOptions(dask, jobs, timeout, out, resume), overwrite, progress)
    study_options.conclude(found, as_json, out)
