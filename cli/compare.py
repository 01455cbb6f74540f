from pathlib import Path

import click

from . import common_options, study_options


@click.command()
@common_options.scenario_argument
@click.option("--only", metavar="VARIANT", multiple=True, help="Run only this one; repeatable.")
@study_options.engine_option
@click.option("--rounds", type=int, help="The most rounds of each run.  [default: 20000]")
@click.option(
    "--tolerance",
    type=float,
    help="The relative error at which a run stops; 0 runs all rounds.  [default: 1e-9]",
)
@common_options.set_option
@common_options.out_option
@common_options.overwrite_option
@common_options.json_option
def compare(
    scenario: str,
    only: tuple[str, ...],
    engine: str,
    rounds: int | None,
    tolerance: float | None,
    assignments: tuple[str, ...],
    out: Path | None,
    overwrite: bool,
    as_json: bool,
) -> None:
    """Run Algorithm 1 and reconstructions of its rivals on SCENARIO, side by side."""
    from ..studies.compare.result import run_comparison

    loaded = common_options.load_scenario(scenario, assignments, rounds, tolerance)
    with study_options.counter("variants") as progress:
        found = run_comparison(loaded, only, engine, out, overwrite, progress)
    study_options.conclude(found, as_json, out)
