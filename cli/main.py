"""The `clusternash` command. Its modules import nothing heavy until a command runs."""

import logging
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

import click

from .. import __version__
from ..base import heap
from ..base.errors import InputError, RunError, in_words
from .check import check
from .compare import compare
from .deploy import deploy, monitor, node
from .init import init, list_scenarios
from .join import join, key
from .read import read
from .run import run
from .solve import solve
from .sweep import sweep


@click.group(
    commands=[
        *(run, solve, check, list_scenarios, init, read),
        *(compare, sweep, deploy, node, monitor, key, join),
    ],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="clusternash")
def command() -> None:
    """Find Nash equilibria of multi-cluster aggregative games, by agents that talk to neighbours.

    Start with: clusternash run paper
    """


def main() -> None:
    """The whole process is ours, so its settings are too."""
    heap.allow_tuning()
    if sys.stderr.isatty():  # a person is watching, who should hear of a long wait
        waits = logging.getLogger("clusternash.base.compiled")
        waits.addHandler(logging.StreamHandler())
        waits.setLevel(logging.INFO)
    # The arrays are too narrow for threads to help, and idle ones spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):  # users' names must not fail on a narrow console
        if reconfigure := getattr(stream, "reconfigure", None):
            reconfigure(errors="backslashreplace")
    # On Windows, Click would expand patterns in sys.argv, though they are the table reader's to
    # match and may be formulas. Only ~ is wanted of that, as no shell there provides it.
    on_windows = sys.platform == "win32"
    execute([os.path.expanduser(own) if on_windows else own for own in sys.argv[1:]])  # noqa: PTH111


def execute(arguments: Sequence[str]) -> NoReturn:
    try:
        sys.exit(command.main(arguments, prog_name="clusternash", standalone_mode=False))
    except click.ClickException as error:
        error.show()
        sys.exit(2)
    except (click.Abort, KeyboardInterrupt):
        _fail("interrupted", 130)
    except InputError as error:
        _fail(f"error: {error}", 2)
    except OSError as error:
        _fail(f"error: {in_words(error)}", 1)
    except (RunError, MemoryError) as error:
        _fail(f"error: {str(error) or 'out of memory'}", 1)


def _fail(message: str, status: int) -> NoReturn:
    click.echo(f"clusternash: {message}", err=True)
    sys.exit(status)
