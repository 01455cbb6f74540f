"""`python -m benchmarks`."""

import sys
import time
from pathlib import Path

import click

from .findings import Failure, Finding
from .machine import describe_machine
from .report import markdown, plot_costs
from .runner import NAMES, findings_of

FOLDER = Path(__file__).parent.parent / "build" / "benchmarks"


@click.command()
@click.argument("races", nargs=-1, type=click.Choice(NAMES))
@click.option("--quick", is_flag=True, help="Small sizes: shows that the races work, no more.")
def main(races: tuple[str, ...], quick: bool) -> None:
    """Run these races, or all, and write the tables and the plot to build/benchmarks.

    The status is 1 if a race broke or its contenders disagreed; a missed target is only reported.
    """
    arguments = ["--quick"] * quick + list(races)
    preamble = f"`{' '.join(['python -m benchmarks', *arguments])}`\n\n{describe_machine()}"
    # Named by the arguments, so that a partial run leaves the figures of a full one alone.
    stem = FOLDER / "-".join(["results", *(own.lstrip("-") for own in arguments)])
    FOLDER.mkdir(parents=True, exist_ok=True)
    findings: list[Finding] = []
    for name in races or NAMES:
        began = time.perf_counter()
        findings += findings_of(name, quick)
        stem.with_suffix(".md").write_text(markdown(preamble, findings), encoding="utf-8")
        click.echo(f"{name}: {time.perf_counter() - began:.0f} s", err=True)
    click.echo(markdown(preamble, findings))
    plot_costs(findings, stem.with_suffix(".png"))
    sys.exit(any(isinstance(own, Failure) for own in findings))


if __name__ == "__main__":
    main()
