from pathlib import Path

import click

from . import many, shared


@click.command()
@shared.scenario_argument
@click.option("--only", metavar="VARIANT", multiple=True, help="Run only this one; repeatable.")
@many.engine_option
@click.option("--rounds", type=int, help="The most rounds of each run.  [default: 20000]")
@click.option(
    "--tolerance",
    type=float,
    help="The relative error at which a run stops; 0 runs all rounds.  [default: 1e-9]",
)
@shared.set_option
@shared.out_option
@shared.overwrite_option
@shared.json_option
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

    from ..reports import compared
    from ..reports.folder import claim_folder
    from ..runs.blocking import block_on
    from ..runs.compare import compare
    from ..runs.variants import chosen_variants

    loaded = shared.load_scenario(scenario, assignments, rounds, tolerance)
    variants, interrupt = chosen_variants(loaded, only), threading.Event()
    if out:
        from ..reports.compared_files import FILES, write_comparison

        claim_folder(out, FILES, overwrite)
    with many.counter("variants") as progress:
        found = block_on(lambda: compare(loaded, variants, engine, interrupt, progress), interrupt)
    if out:
        write_comparison(found, out)
    many.conclude(compared.overview(found), compared.to_json(found), as_json, out)
