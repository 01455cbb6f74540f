from pathlib import Path

import click

from . import shared


@click.command("list")
@shared.json_option
def list_scenarios(as_json: bool) -> None:
    """List the bundled scenarios."""
    from ..reports.words import aligned
    from ..scenarios.catalogue import descriptions

    if as_json:
        shared.echo_json(descriptions())
    else:
        click.echo("\n".join(aligned(list(descriptions().items()))))


@click.command()
@click.argument("file", default="scenario.toml", type=click.Path(path_type=Path))
@shared.overwrite_option
def init(file: Path, overwrite: bool) -> None:
    """Write a commented scenario to edit."""
    from ..base.errors import InputError
    from ..base.files import write_atomic

    if file.exists() and not overwrite:
        raise InputError(f"{file}: exists; add --overwrite, or choose another name")
    write_atomic(
        file, (Path(__file__).parents[1] / "scenarios/templates/starter.toml").read_bytes()
    )
    click.echo(f"Wrote {file}. Run it with: clusternash run {file}")
