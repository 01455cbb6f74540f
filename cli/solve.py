from pathlib import Path

import click

from . import common_options


@click.command()
@common_options.scenario_argument
@common_options.set_option
@common_options.out_option
@common_options.overwrite_option
@common_options.json_option
def solve(
    scenario: str, assignments: tuple[str, ...], out: Path | None, overwrite: bool, as_json: bool
) -> None:
    """Give the equilibrium of SCENARIO by the central solver alone."""
    from ..dispatch import claim_and_solve

    loaded = common_options.load_scenario(scenario, assignments)
    common_options.conclude(claim_and_solve(loaded, out, overwrite), as_json, out)
