"""Options and output that several commands share."""

import json
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import click

from ..base.errors import InputError, listing

if TYPE_CHECKING:
    from ..runs.outcome import Outcome
    from ..runs.supervisor import Progress
    from ..scenarios.scenario import Scenario

scenario_argument = click.argument("scenario")
set_option = click.option(
    "--set",
    "assignments",
    metavar="KEY=VALUE",
    multiple=True,
    help="Set a dotted key of the scenario; repeatable.",
)
rounds_option = click.option(
    "--rounds", type=int, help="The most rounds to run.  [default: 100000]"
)
tolerance_option = click.option(
    "--tolerance",
    type=float,
    help="The relative error to reach; 0 runs all rounds.  [default: 1e-6]",
)
engine_option = click.option(
    "--engine",
    type=click.Choice(["agents", "array"]),
    help="One coroutine per agent (the default up to 200, or 16 with devices), or whole arrays.",
)
out_option = click.option(
    "--out", metavar="DIR", type=click.Path(path_type=Path), help="Write the results here."
)
overwrite_option = click.option(
    "--overwrite", is_flag=True, help="Replace what an earlier command wrote there."
)
json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON object and nothing else."
)


def load_scenario(
    name: str, assignments: Sequence[str], rounds: int | None = None, tolerance: float | None = None
) -> "Scenario":
    from ..scenarios.scenario import load, parse_value, run_settings

    settings = {}
    for assignment in assignments:
        key, equals, value = assignment.partition("=")
        if not (key.strip() and equals):
            raise InputError(f"--set {assignment}: write KEY=VALUE, such as faults.link_drop=0.3")
        settings[key.strip()] = parse_value(value)
    return load(name, run_settings(settings, rounds, tolerance))


def echo_json(value: Any) -> None:
    click.echo(json.dumps(value, allow_nan=False))


def conclude(
    result: "Outcome", as_json: bool, out: Path | None, write: Callable[[Path], None] | None = None
) -> NoReturn:
    """Print the result, then write it to `out`; by default as a result's folder."""
    from ..reports.saved import printed_json, write_result
    from ..reports.summary import summary
    from ..runs.outcome import exit_status

    status = exit_status(result.status)
    with then_written(out, write or (lambda folder: write_result(result, folder)), as_json):
        if as_json:
            echo_json(printed_json(result))
            if status:
                click.echo(f"clusternash: {result.message}", err=True)
        else:
            click.echo(summary(result))
    sys.exit(status)


@contextmanager
def then_written(out: Path | None, write: Callable[[Path], None], quiet: bool) -> Iterator[None]:
    """Around printing a result. It is written even if printing fails, as on a closed pipe, and a
    single Ctrl-C stops neither."""
    import threading

    from ..runs.blocking import signals_setting

    with signals_setting(threading.Event()):
        try:
            yield
        finally:
            if out:
                write(out)
    if out and not quiet:
        click.echo(f"\nWritten to {out}; open {out / 'report.html'}.")


@contextmanager
def progress_bar(tolerance: float, rounds: int) -> Iterator["Progress | None"]:
    """On a terminal only. It fills as the error falls, digit by digit, or as the rounds run out."""
    if not sys.stderr.isatty():
        yield None
        return
    import math

    from tqdm import tqdm

    with tqdm(
        total=1.0, leave=False, bar_format="{percentage:3.0f}%|{bar:25}| {elapsed} {desc}"
    ) as bar:

        def show(round: int, error: float, silent: Sequence[str]) -> None:
            digits = math.log(error) / math.log(tolerance) if tolerance and 0 < error < 1 else 0.0
            bar.n = min(max(digits, round / max(rounds, 1)), 1.0)
            waiting = f", silent: {listing(silent, most=4)}" if silent else ""
            bar.set_description_str(f"round {round:,}, error {error:.1e}{waiting}")

        yield show
