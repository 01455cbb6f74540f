"""`key`, `join` and `join_async`."""

import threading
from pathlib import Path
from typing import TypedDict, Unpack

from .deployment.key_files import make_key
from .deployment.own_result import OwnResult, write_own_result
from .deployment.parties.membership import Membership
from .deployment.parties.party import join_and_save
from .deployment.runtime.logs import LOGGER
from .games.game import Game
from .runs.blocking import block_on, on_selector_loop


class JoinArguments(TypedDict, total=False):
    out: str | Path | None
    overwrite: bool
    state: str | Path | None
    listen: str | None


def key(folder: str | Path) -> str:
    """Make a party's secret key in `folder`, unless it has one. Gives the public key."""
    return make_key(Path(folder))


def join(
    roster: str | Path,
    own: Game | str | Path,
    name: str,
    key: str | Path,
    **arguments: Unpack[JoinArguments],
) -> OwnResult:
    """Take part, as the party `name`, in the game of a roster.

    `own` is the party's own file, or a `Game` of its agents alone, whose cost may be a `Function`.
    `out`, `overwrite`, `state` and `listen` are the options of `clusternash join`. Look at the
    result's `confirmed`: a run that reaches no equilibrium does not raise. Logs go to the logger
    `clusternash`.
    """
    interrupt = threading.Event()
    return block_on(lambda: _join(roster, own, name, key, interrupt, **arguments), interrupt)


async def join_async(
    roster: str | Path,
    own: Game | str | Path,
    name: str,
    key: str | Path,
    **arguments: Unpack[JoinArguments],
) -> OwnResult:
    """`join`, on the caller's event loop. To cancel it is like killing the party."""
    interrupt = threading.Event()
    return await on_selector_loop(lambda: _join(roster, own, name, key, interrupt, **arguments))


async def _join(
    roster: str | Path,
    own: Game | str | Path,
    name: str,
    key: str | Path,
    interrupt: threading.Event,
    *,
    out: str | Path | None = None,
    overwrite: bool = False,
    state: str | Path | None = None,
    listen: str | None = None,
) -> OwnResult:
    membership = Membership.read(Path(roster), own, name, Path(key), listen)
    out, state = (None if given is None else Path(given) for given in (out, state))
    result = await join_and_save(membership, out, overwrite, state, LOGGER.log, interrupt)
    if out:
        write_own_result(result, out)
    return result
