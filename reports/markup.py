"""Filling the templates. They escape all text, and a page holds no script and fetches nothing."""

import base64
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from matplotlib.figure import Figure

from ..base import VERSION
from .figures import figure_bytes

FORMAT = 1


def render(template: str, **values: Any) -> str:
    page = _environment().get_template(template).render(**values)
    return page.encode(errors="replace").decode()  # a file's name may not be valid Unicode


def embedded(figure: Figure) -> str:
    """A figure as the address of an image, in which no text can act."""
    drawing = figure_bytes(figure, "svg", live_text=True)
    return "data:image/svg+xml;base64," + base64.b64encode(drawing).decode()


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {"version": VERSION, "format": FORMAT}
    environment.filters |= {"embedded": embedded, "count": "{:,}".format}
    return environment
