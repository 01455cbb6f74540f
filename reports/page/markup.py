"""Filling the templates. They escape all text, and a page holds no script and fetches nothing."""

import base64
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from matplotlib.figure import Figure

from ...base import VERSION
from ..figures.convergence import figure_bytes

FORMAT = 1
TEMPLATES = Path(__file__).with_name("templates")


def render(template: Path, /, **values: Any) -> str:
    """A template in any folder may build on those in `TEMPLATES`."""
    page = _environment(template.parent).get_template(template.name).render(**values)
    return page.encode(errors="replace").decode()  # a file's name may not be valid Unicode


def embedded(figure: Figure) -> str:
    """A figure as the address of an image, in which no text can act."""
    drawing = figure_bytes(figure, "svg", live_text=True)
    return "data:image/svg+xml;base64," + base64.b64encode(drawing).decode()


@cache
def _environment(folder: Path) -> Environment:
    environment = Environment(
        loader=FileSystemLoader([folder, TEMPLATES]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {"version": VERSION, "format": FORMAT}
    environment.filters |= {"embedded": embedded, "count": "{:,}".format}
    return environment
