"""Writing the folder of a comparison or a sweep."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from ..base.files import write_atomic
from ..reports.figures.convergence import figure_bytes

FIGURE_KINDS = ("png", "svg", "pdf")

TEMPLATES = Path(__file__).with_name("templates")


def write_study(
    folder: Path, stem: str, summary: dict[str, Any], figure: Figure, texts: Mapping[str, str]
) -> None:
    """The JSON file goes first and comes last, so a folder that has it is whole."""
    (folder / f"{stem}.json").unlink(missing_ok=True)
    for name, text in texts.items():
        write_atomic(folder / name, text.encode(errors="replace"))
    for kind in FIGURE_KINDS:
        write_atomic(folder / f"{stem}.{kind}", figure_bytes(figure, kind))
        figure.set_layout_engine("none")  # fitted once, for all kinds
    write_atomic(folder / f"{stem}.json", json.dumps(summary, indent=1, allow_nan=False) + "\n")
