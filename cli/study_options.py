"""What `compare` and `sweep` share, as both make many runs."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

import click

from . import common_options

if TYPE_CHECKING:
    from ..studies.study import Study

engine_option = click.option(
    "--engine",
    type=click.Choice(["agents", "array"]),
    default="array",
    show_default=True,
    help="One coroutine per agent, or whole arrays.",
)


@contextmanager
def counter(unit: str) -> Iterator[Callable[[int, int], None]]:
    """A bar of the runs done and to do, on a terminal only."""
    from tqdm import tqdm

    with tqdm(unit=f" {unit}", leave=False, disable=not sys.stderr.isatty()) as bar:

        def show(done: int, total: int) -> None:
            bar.n, bar.total = done, total
            bar.refresh()

        yield show


def conclude(study: "Study", as_json: bool, out: Path | None) -> NoReturn:
    with common_options.then_written(out, study.write, as_json):
        if as_json:
            common_options.echo_json(study.to_json())
            if study.exit_status:
                click.echo(f"clusternash: {study.status}: {study.message}", err=True)
        else:
            click.echo(str(study))
    sys.exit(study.exit_status)
