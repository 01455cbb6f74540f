import sys
import threading
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

import click

from . import common_options
from .deploy import conclude_own, write_log

if TYPE_CHECKING:
    from ..deployment.parties.membership import Membership

_PATH = click.Path(path_type=Path)


@click.command()
@click.argument("folder", metavar="DIR", type=_PATH)
@common_options.json_option
def key(folder: Path, as_json: bool) -> None:
    """Make a party's secret key in DIR, unless it has one, and print the public key."""
    from ..deployment.key_files import make_key

    public = make_key(folder)
    if as_json:
        common_options.echo_json({"public": public})
    else:
        click.echo(public)


@click.command()
@click.argument("roster", type=_PATH)
@click.argument("own", type=_PATH)
@click.option("--as", "name", metavar="NAME", required=True, help="This party, in the roster.")
@click.option("--key", metavar="DIR", required=True, type=_PATH, help="What `key` wrote.")
@click.option(
    "--out",
    metavar="DIR",
    type=_PATH,
    help="Write this party's result here. One that is there already moves to earlier/.",
)
@common_options.overwrite_option
@click.option("--state", metavar="DIR", type=_PATH, help="Where checkpoints go.  [default: --out]")
@click.option(
    "--listen",
    metavar="HOST:PORT",
    help="Where to listen.  [default: all interfaces, on the port in the roster]",
)
@click.option("--check", is_flag=True, help="Only test the files, the key and each peer.")
@common_options.json_option
def join(
    roster: Path,
    own: Path,
    name: str,
    key: Path,
    out: Path | None,
    overwrite: bool,
    state: Path | None,
    listen: str | None,
    check: bool,
    as_json: bool,
) -> None:
    """Take part in the game of a public ROSTER, with the data of one's OWN file."""
    from ..deployment.parties.membership import Membership
    from ..deployment.parties.party import join_and_save
    from ..runs.blocking import block_on

    if not (out or as_json or check):
        raise click.UsageError("Give --out DIR or --json, or the schedule would be lost.")
    membership, interrupt = Membership.read(roster, own, name, key, listen), threading.Event()
    if check:
        _check(membership, as_json)
    result = block_on(
        lambda: join_and_save(membership, out, overwrite, state, write_log, interrupt), interrupt
    )
    conclude_own(result, as_json, out)


def _check(membership: "Membership", as_json: bool) -> NoReturn:
    from ..base.printable import printable
    from ..deployment.parties.checking import check_membership
    from ..reports.wording import aligned
    from ..runs.blocking import block_on

    findings = block_on(lambda: check_membership(membership), threading.Event())
    is_fine = all(own.fine for own in findings)
    if as_json:
        common_options.echo_json({"fine": is_fine, "findings": [own._asdict() for own in findings]})
    else:
        rows = [(f"{'ok' if fine else 'FAULT':5} {what}", text) for what, fine, text in findings]
        click.echo("\n".join(map(printable, aligned(rows))))
    sys.exit(0 if is_fine else 1)
