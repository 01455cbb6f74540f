import click

from . import shared


@click.command()
@shared.scenario_argument
@shared.rounds_option
@shared.tolerance_option
@shared.set_option
@shared.json_option
def check(
    scenario: str,
    rounds: int | None,
    tolerance: float | None,
    assignments: tuple[str, ...],
    as_json: bool,
) -> None:
    """Validate SCENARIO and show its constants, without running it."""
    from ..reports.findings import findings_in_words
    from ..runs.checking import examine
    from ..runs.outcome import finite_or_none

    loaded = shared.load_scenario(scenario, assignments, rounds, tolerance)
    findings = examine(loaded)
    if as_json:
        shared.echo_json(finite_or_none(findings))
    else:
        click.echo(findings_in_words(findings, loaded.game))
