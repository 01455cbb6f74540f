"""What was asked of one file, and the notes taken while reading it."""

from dataclasses import dataclass, field

from .options import Kind, TableOptions


@dataclass
class Request:
    kind: Kind
    periods: int
    options: TableOptions
    stem: str
    """The file's name without its ending, which names a meter that has no other name."""
    notes: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)
