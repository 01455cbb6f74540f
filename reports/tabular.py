"""A table as text, as CSV and as LaTeX."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ..base.printable import printable
from .output_folder import text_cell

_LATEX = {
    **{own: f"\\{own}" for own in "&%$#_{}"},
    **{own: f"{{{own}}}" for own in "[]*"},  # after \\ they would be read as its arguments
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}


@dataclass(frozen=True)
class Table:
    """The first `labels` columns hold words, and the others numbers.

    `groups` is a row above the header: titles, each with the number of columns that it spans.
    """

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    groups: Sequence[tuple[str, int]] = ()

    def text(self) -> str:
        rows = [[printable(cell) for cell in row] for row in (self.header, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines, first, titles = [], 0, []
        for title, span in self.groups:
            room = sum(widths[first : first + span]) + 2 * (span - 1)
            titles.append(f" {title} ".center(room, "-") if title else " " * room)
            first += span
        for row in rows:
            cells = enumerate(zip(row, widths, strict=True))
            lines.append([c.ljust(w) if at < self.labels else c.rjust(w) for at, (c, w) in cells])
        return "\n".join("  " + "  ".join(own).rstrip() for own in (titles, *lines) if own)

    def latex(self) -> str:
        """A `tabular` that needs no package."""
        columns = "l" * self.labels + "r" * (len(self.header) - self.labels)
        titles = [rf"\multicolumn{{{span}}}{{c}}{{{_latex(own)}}}" for own, span in self.groups]
        header, *rows = ([_latex(cell) for cell in row] for row in (self.header, *self.rows))

        def lines(*cells: Sequence[str]) -> list[str]:
            return [" & ".join(own) + r" \\" for own in cells if own]

        body = [r"\hline", *lines(titles, header), r"\hline", *lines(*rows), r"\hline"]
        return "\n".join([rf"\begin{{tabular}}{{{columns}}}", *body, r"\end{tabular}", ""])


def _latex(text: str) -> str:
    return "".join(_LATEX.get(own, own) for own in printable(text))


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """Numbers in full precision, None as an empty cell, and anything else as guarded text."""
    return "".join(",".join(map(_csv_cell, row)) + "\n" for row in rows)


def _csv_cell(value: object) -> str:
    if value is None:
        return ""
    return repr(value) if isinstance(value, int | float) else text_cell(str(value))
