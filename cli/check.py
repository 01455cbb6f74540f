import click

from . import common_options


@click.command()
@common_options.scenario_argument
@common_options.rounds_option
@common_options.tolerance_option
@common_options.set_option
@common_options.json_option
def check(
    scenario: str,
    rounds: int | None,
    tolerance: float | None,
    assignments: tuple[str, ...],
    as_json: bool,
) -> None:
    """Validate SCENARIO and show its constants, without running it."""
    from ..reports.check_findings import findings_in_words
    from ..runs.outcome import finite_or_none
    from ..runs.planning.checking import examine

    loaded = common_options.load_scenario(scenario, assignments, rounds, tolerance)
    findings = examine(loaded)
    if as_json:
        common_options.echo_json(finite_or_none(findings))
    else:
        click.echo(findings_in_words(findings, loaded.game))
