"""What a party must remember to be the same party after a restart."""

import time
from pathlib import Path
from typing import Any

from ...runs.binary_files import fingerprint
from ..runtime.logs import Log
from ..runtime.saved_state import SavedState
from .cards import LineUp
from .membership import Membership
from .roll_call import RollCall


class Memory:
    """Its nonce, its line-up and the verdict that it holds; and beside them its node's checkpoint.

    They count only for the same roster, name and own file. Without them a party has a new nonce,
    and the others begin a new game with it.
    """

    def __init__(self, folder: Path | None, membership: Membership, log: Log) -> None:
        self._membership, self._log = membership, log
        self._roll_state: SavedState | None = None
        self._node_state: SavedState | None = None
        if folder:
            owner = {
                "roster": membership.roster.digest,
                "party": membership.me,
                "own file": fingerprint(membership.own),
            }
            self._roll_state = SavedState(folder / "party.checkpoint", "party", owner, log)
        self._resumed: LineUp | None = None

    def recall(self, roll: RollCall) -> dict[str, Any] | None:
        """Put the roll call back where it was. Gives the verdict that was held, if any."""
        if not (self._roll_state and (saved := self._roll_state.load())):
            return None
        run = self._membership.roster.settings.run
        held: dict[str, Any] | None = saved["held"]
        if held and abs(time.time() - saved["time"]) > 2 * (run.patience + run.timeout):
            return None  # all the others are done with that run
        roll.nonce = saved["nonces"][self._membership.me]
        roll.line_up = LineUp(saved["roster"], saved["number"], tuple(saved["nonces"]))
        self._resumed = roll.line_up
        if held:
            roll.hold()
            roll.holders.update(saved["holders"])
        return held

    def note(self, roll: RollCall, held: dict[str, Any] | None) -> None:
        """Call this before a card shows the change."""
        if (state := self._roll_state) and (line_up := roll.line_up):
            content = {"number": line_up.number, "nonces": line_up.nonces, "held": held}
            state.save(
                lambda: content | {"holders": [*roll.holders], "time": time.time()}, at_once=True
            )
            if not state.is_writable:  # to return with an older promise is worse than with none
                state.discard()

    def for_node(self, line_up: LineUp) -> SavedState | None:
        if self._roll_state:
            path = self._roll_state.path.with_name("node.checkpoint")
            owner = {"run": line_up.identity, "party": self._membership.me}
            self._node_state = SavedState(path, "node", owner, self._log)
            if line_up is not self._resumed:
                self._node_state.discard()
        return self._node_state

    def forget(self) -> None:
        for state in filter(None, (self._roll_state, self._node_state)):
            state.discard()
