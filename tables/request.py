"""What was asked of one file, and the notes taken while reading it."""

import datetime
from dataclasses import dataclass, field
from typing import Literal

from .options import TableOptions


@dataclass
class Request:
    kind: Literal["load", "price"]
    periods: int
    """Of one day."""
    options: TableOptions
    stem: str
    """The file's name without its ending, which names a meter that has no other name."""
    solar: bool = False
    """Whether the loads asked for are what is generated."""
    later: int = 0
    """Days after the first one asked for."""
    notes: list[str] = field(default_factory=list)

    @property
    def date(self) -> datetime.date | None:
        """The first day, unless it is given by number."""
        return self.options.day if isinstance(self.options.day, datetime.date) else None

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)
