"""A scenario's settings as rows of dotted keys and short values."""

import json
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

import numpy as np
from pydantic import BaseModel

from ...scenarios.scenario import Scenario

_MOST_ROWS = 200
_MOST_ITEMS = 8
_MOST_LETTERS = 200


def settings_rows(scenario: Scenario | None) -> list[tuple[str, str]]:
    return list(islice(_rows("", dict(scenario.settings)), _MOST_ROWS)) if scenario else []


def _rows(prefix: str, table: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for key, value in table.items():
        if isinstance(value, BaseModel | Mapping):
            yield from _rows(f"{prefix}{key}.", dict(value))
        elif value is not None and not (isinstance(value, list | str) and not value):
            text = value if isinstance(value, str) else _brief(value)
            yield prefix + key, text[:_MOST_LETTERS] + "…" * (len(text) > _MOST_LETTERS)


def _brief(value: Any) -> str:
    if isinstance(value, BaseModel):
        pairs = (f"{key} = {_brief(own)}" for key, own in value if own is not None)
        return "{ " + ", ".join(pairs) + " }"
    if isinstance(value, np.ndarray | np.generic):
        return f"an array of shape {value.shape}" if value.ndim else str(value)
    if isinstance(value, list | tuple):
        more = [f"… {len(value):,} in all"] * (len(value) > _MOST_ITEMS)
        return "[" + ", ".join([*map(_brief, value[:_MOST_ITEMS]), *more]) + "]"
    if isinstance(value, float):
        return repr(value)  # inf as in a file
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {_brief(own)}" for key, own in value.items()) + " }"
    if isinstance(value, str | int):
        return json.dumps(value, ensure_ascii=False)
    return value.isoformat() if hasattr(value, "isoformat") else type(value).__name__
