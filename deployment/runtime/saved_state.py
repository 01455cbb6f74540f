"""A party's checkpoint. A run goes on without one that is unfit or cannot be written."""

import contextlib
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...base.errors import InputError
from ...runs.binary_files import fetch, store
from ..bundles import MONITOR, Bundle, party_name
from .heartbeats import Say

_SECONDS = 1.0
_REST = 20  # times as long as the last one took to write, so that large ones cost little


def checkpoint_path(folder: Path, party: int) -> Path:
    return folder / f"{party_name(party)}.checkpoint"


class SavedState:
    def __init__(self, folder: Path, bundle: Bundle, say: Say) -> None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"--state {folder}: {error.strerror}") from None
        self.path = checkpoint_path(folder, bundle.party)
        self._kind = "monitor-checkpoint" if bundle.party == MONITOR else "node-checkpoint"
        self._owner, self._say = {"run": bundle.run, "party": bundle.party}, say
        self._due, self._writable = 0.0, True

    def load(self) -> dict[str, Any] | None:
        if not self.path.exists():
            return None
        try:
            saved = fetch(self.path, self._kind, "starting without it")
        except InputError as error:
            self._say(str(error))
            return None
        for key, own in self._owner.items():
            if saved.get(key) != own:
                self._say(f"{self.path}: is the checkpoint of another {key}; starting without it")
                return None
        return saved

    def save(self, content: Callable[[], dict[str, Any]], at_once: bool = False) -> None:
        """Writes when that is due."""
        began = time.monotonic()
        if self._writable and (at_once or began >= self._due):
            try:
                store(self.path, self._kind, self._owner | content())
            except OSError as error:
                self._say(f"goes on without checkpoints: {self.path}: {error.strerror}")
                self._writable = False
            self._due = began + max(_SECONDS, _REST * (time.monotonic() - began))

    def discard(self) -> None:
        """With it go the drafts of writers that were killed."""
        with contextlib.suppress(OSError):
            for path in [self.path, *self.path.parent.glob(f".{self.path.name}.*.part")]:
                path.unlink(missing_ok=True)
