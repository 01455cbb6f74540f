"""A result as HTML."""

import html

from ..runs.outcome import Outcome
from .summary import summary


def notebook_view(result: Outcome) -> str:
    return f"<pre>{html.escape(summary(result))}</pre>"


def run_page(result: Outcome) -> str:
    return f'<!doctype html><meta charset="utf-8">{notebook_view(result)}'
