"""The `clusternash` command. Its modules import nothing heavy until a command runs."""

import os
import sys

import click

from .. import __version__
from ..base.errors import InputError, RunError
from .check import check
from .compare import compare
from .deploy import deploy, monitor, node
from .init import init, list_scenarios
from .read import read
from .run import run
from .solve import solve
from .sweep import sweep


@click.group(
    commands=[
        *(run, solve, check, list_scenarios, init, read),
        *(compare, sweep, deploy, node, monitor),
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="clusternash")
def command() -> None:
    """Find Nash equilibria of multi-cluster aggregative games, by agents that talk to neighbours.

    Start with: clusternash run paper
    """


def main() -> None:
    # The arrays are too narrow for threads to help, and idle ones spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):  # users' names must not fail on a narrow console
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")
    try:
        sys.exit(command.main(prog_name="clusternash", standalone_mode=False))
    except click.ClickException as error:
        error.show()
        sys.exit(2)
    except (click.Abort, KeyboardInterrupt):
        _fail("interrupted", 130)
    except InputError as error:
        _fail(f"error: {error}", 2)
    except (RunError, OSError, MemoryError) as error:
        _fail(f"error: {str(error) or 'out of memory'}", 1)


def _fail(message: str, status: int) -> None:
    click.echo(f"clusternash: {message}", err=True)
    sys.exit(status)
