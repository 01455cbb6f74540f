"""A party's checkpoint. A run goes on without one that is unfit or cannot be written."""

import contextlib
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...base.errors import InputError
from ...runs.binary_files import fetch, store
from ..bundles import party_name
from .logs import Log

_SECONDS = 1.0
_REST = 20  # times as long as the last one took to write, so that large ones cost little


def checkpoint_path(folder: Path, party: int) -> Path:
    return folder / f"{party_name(party)}.checkpoint"


class SavedState:
    """A checkpoint is used only if it was written under the same `owner`."""

    def __init__(self, path: Path, kind: str, owner: dict[str, Any], log: Log) -> None:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"--state {path.parent}: {error.strerror}") from None
        self.path, self._kind, self._owner, self._log = path, f"{kind}-checkpoint", owner, log
        self._due, self.is_writable = 0.0, True

    def load(self) -> dict[str, Any] | None:
        if not self.path.exists():
            return None
        try:
            saved = fetch(self.path, self._kind, "starting without it")
        except InputError as error:
            self._log.warning(str(error))
            return None
        for key, own in self._owner.items():
            if saved.get(key) != own:
                self._log.warning(
                    f"{self.path}: is the checkpoint of another {key}; starting without it"
                )
                return None
        return saved

    def save(self, content: Callable[[], dict[str, Any]], at_once: bool = False) -> None:
        """Writes when that is due."""
        began = time.monotonic()
        if self.is_writable and (at_once or began >= self._due):
            try:
                store(self.path, self._kind, self._owner | content())
            except OSError as error:
                self._log.warning(f"goes on without checkpoints: {self.path}: {error.strerror}")
                self.is_writable = False
            self._due = began + max(_SECONDS, _REST * (time.monotonic() - began))

    def discard(self) -> None:
        """With it go the drafts of writers that were killed."""
        with contextlib.suppress(OSError):
            for path in [self.path, *self.path.parent.glob(f".{self.path.name}.*.part")]:
                path.unlink(missing_ok=True)
