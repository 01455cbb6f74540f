"""What `compare` and `sweep` share, as both make many runs."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import click

from . import common_options

if TYPE_CHECKING:
    from ..studies.overview import Overview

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


def conclude(
    overview: "Overview", summary: dict[str, Any], as_json: bool, out: Path | None
) -> NoReturn:
    if as_json:
        common_options.echo_json(summary)
        if overview.exit_status:
            click.echo(f"clusternash: {overview.status}: {overview.message}", err=True)
    else:
        written = f"\n\nWritten to {out}; open {out / 'report.html'}." if out else ""
        click.echo(overview.text() + written)
    sys.exit(overview.exit_status)
