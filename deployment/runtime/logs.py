"""What a party shows its operator: lines with a level, progress, and a sign of health."""

import contextlib
import logging
import os
import time
from collections.abc import Callable
from pathlib import Path

from ...runs.outcome import exit_status

LOGGER = logging.getLogger("clusternash")
Write = Callable[[int, str], None]  # the level, the line

# Names a file whose age tells how long the party has been hung, or cut off from all its peers.
HEALTH_FILE = "CLUSTERNASH_HEALTH_FILE"
_HEALTH_SECONDS = 2.0


class Log:
    def __init__(self, name: str, write: Write = LOGGER.log, progress_seconds: float = 5.0) -> None:
        self._name, self._write, self._progress_seconds = name, write, progress_seconds
        self._progress_due = time.monotonic() + progress_seconds
        self._health_due = 0.0

    def info(self, text: str) -> None:
        self._write(logging.INFO, f"{self._name}: {text}")

    def warning(self, text: str) -> None:
        self._write(logging.WARNING, f"{self._name}: {text}")

    def error(self, text: str) -> None:
        self._write(logging.ERROR, f"{self._name}: {text}")

    def ending(self, status: str, text: str) -> None:
        tell = {0: self.info, 130: self.warning}.get(exit_status(status), self.error)
        tell(text)

    def progress(self, describe: Callable[[], str]) -> None:
        """Writes when that is due."""
        if (now := time.monotonic()) >= self._progress_due:
            self._progress_due = now + self._progress_seconds
            self.info(describe())

    def show_health(self) -> None:
        if (now := time.monotonic()) >= self._health_due and (path := os.environ.get(HEALTH_FILE)):
            self._health_due = now + _HEALTH_SECONDS
            with contextlib.suppress(OSError):  # the health check will say so
                Path(path).touch()


def silent_log() -> Log:
    return Log("", lambda *_: None)
