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
    import threading

    from ..reports.output_folder import claim_folder
    from ..runs.blocking import block_on
    from ..studies.compare import tables
    from ..studies.compare.run import compare
    from ..studies.compare.variants import chosen_variants

    loaded = common_options.load_scenario(scenario, assignments, rounds, tolerance)
    variants, interrupt = chosen_variants(loaded, only), threading.Event()
    if out:
        from ..studies.compare.files import FILES, write_comparison

        claim_folder(out, FILES, overwrite)
    with study_options.counter("variants") as progress:
        found = block_on(lambda: compare(loaded, variants, engine, interrupt, progress), interrupt)
    if out:
        write_comparison(found, out)
    study_options.conclude(tables.overview(found), tables.to_json(found), as_json, out)
