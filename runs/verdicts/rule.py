"""What the supervisor needs of a stopping rule."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from ...agents.answer import Answer
from ...base.arrays import Array
from ..outcome import Status


class Ending(NamedTuple):
    status: Status
    cause: str = ""  # in whole sentences


class StoppingRule(ABC):
    """It is shown all agents' strategies and the rest of their snapshot, in the rounds recorded."""

    error = np.nan  # for the history and the progress bar
    notes: tuple[str, ...] = ()

    @abstractmethod
    def see(self, round: int, x: Array, rest: Array | None) -> Ending | None:
        """Raises FloatingPointError if x is not finite."""

    @abstractmethod
    def answer(self, rest: Array) -> Answer:
        """The agents' answer, from the rest of a snapshot."""

    @abstractmethod
    def confirm(
        self, ending: Ending, x: Array, memory: Array | None
    ) -> tuple[Ending, dict[str, Any]]:
        """The last word on a run that is over, and the result's measures of error."""

    def history(self, columns: dict[str, Array]) -> dict[str, Array]:
        """`columns` have `error` under the name `relative_error`."""
        return columns
