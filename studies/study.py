"""A finished comparison or sweep as users hold it: it can show and save itself."""

import html
import json
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from ..base.files import write_atomic
from ..reports.output_folder import claim_folder
from ..reports.pictures import write_pictures
from .overview import Overview

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

TEMPLATES = Path(__file__).with_name("templates")
_FIGURE_KINDS = ("png", "svg", "pdf")


class Study(ABC):
    """`status` and `message` are those of the JSON."""

    _STEM: ClassVar[str]
    _TABLES: ClassVar[tuple[str, ...]]

    def __init__(self, overview: Overview) -> None:
        self._overview = overview
        self.status, self.message = overview.status, overview.message
        self.exit_status = overview.exit_status

    def __str__(self) -> str:
        return self._overview.text()

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.status}: {self.message}>"

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"

    @abstractmethod
    def to_json(self) -> dict[str, Any]:
        """What `--json` prints."""

    @abstractmethod
    def to_frame(self) -> "DataFrame":
        """What `table.csv` holds."""

    @abstractmethod
    def plot(self) -> "Figure":
        """The figure, for matplotlib."""

    @abstractmethod
    def _tables(self) -> Mapping[str, str]:
        """The text of each file of `_TABLES`."""

    @abstractmethod
    def _page(self) -> str: ...

    @classmethod
    def file_names(cls) -> list[str]:
        pictures = (f"{cls._STEM}.{kind}" for kind in _FIGURE_KINDS)
        return [f"{cls._STEM}.json", *cls._TABLES, *pictures, "report.html"]

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write what `--out` writes."""
        claim_folder(Path(folder), self.file_names(), overwrite)
        self.write(Path(folder))

    def write(self, folder: Path) -> None:
        """To a folder that is claimed. The JSON file comes last of the numbers, which are whole
        where it stands; then come the pictures."""
        for name in self.file_names():
            (folder / name).unlink(missing_ok=True)
        for name, text in self._tables().items():
            write_atomic(folder / name, text.encode(errors="replace"))
        summary = json.dumps(self.to_json(), indent=1, allow_nan=False)
        write_atomic(folder / f"{self._STEM}.json", summary + "\n")
        figure = cache(self.plot)

        def paint(kind: str) -> bytes:
            from ..reports.figures.convergence import figure_bytes

            painted = figure_bytes(figure(), kind)
            figure().set_layout_engine("none")  # fitted once, for all kinds
            return painted

        figures = {f"{self._STEM}.{kind}": partial(paint, kind) for kind in _FIGURE_KINDS}
        write_pictures(folder, {**figures, "report.html": self._page})


def frame_of(rows: Iterable[list[object]], index: list[str], numbers: Iterable[str]) -> "DataFrame":
    """From a header and its rows. In the columns of `numbers`, what is missing is NaN."""
    import pandas as pd

    header, *body = rows
    frame = pd.DataFrame(body, columns=header)
    for name in numbers:
        frame[name] = pd.to_numeric(frame[name])
    return frame.set_index(index) if index else frame
