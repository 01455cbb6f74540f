"""What a comparison or a sweep says first, on the terminal and on its page."""

from dataclasses import dataclass

from ..reports.tabular import Table
from ..reports.wording import aligned

_STATUSES = {0: "complete", 1: "failed", 2: "bad-input", 3: "no-equilibrium", 130: "interrupted"}


@dataclass(frozen=True)
class Overview:
    exit_status: int
    message: str
    facts: list[tuple[str, str]]
    table: Table
    notes: list[str]

    @property
    def status(self) -> str:
        return _STATUSES[self.exit_status]

    def text(self) -> str:
        parts = [f"{self.status}: {self.message}", "\n".join(aligned(self.facts))]
        return "\n\n".join([*parts, self.table.text(), *(f"Note: {own}" for own in self.notes)])
