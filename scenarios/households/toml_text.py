"""Values and paths as a scenario file holds them."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import tomli_w

from ...base.errors import InputError


def rounded(value: float, digits: int = 3) -> float:
    return float(f"{value:.{digits}g}")


def seen_from(folder: Path, path: Path) -> str:
    """Relative, so that the scenario and its data can move together, where they share a folder."""
    folder = folder.resolve()
    # A link keeps its own name, which may name the meter.
    target = path.resolve() if path.is_dir() else path.parent.resolve() / path.name
    if target.parts[:2] == folder.parts[:2]:
        relative = Path(os.path.relpath(target, folder))
        target = target if str(relative).startswith("~") else relative  # else read as a home
    try:
        return target.as_posix().encode().decode()
    except UnicodeError:
        raise InputError(f"{path}: a scenario cannot hold a name that is not UTF-8") from None


def toml(value: Any, wrap: bool = False) -> str:
    """A value on one line, or with `wrap` a list on as many as it needs."""
    if isinstance(value, Mapping):
        pairs = (tomli_w.dumps({key: 0})[:-2] + toml(own) for key, own in value.items())
        return "{ " + ", ".join(pairs) + " }"
    if not isinstance(value, list):
        return tomli_w.dumps({"": value}).removeprefix('"" = ').removesuffix("\n")
    items = [toml(item) for item in value]
    if wrap:
        return _wrapped(items)
    return items[0] if len(items) == 1 else f"[{', '.join(items)}]"


def _wrapped(items: Sequence[str], width: int = 80) -> str:
    lines = [""]
    for item in items:
        if lines[-1] and len(lines[-1]) + len(item) > width:
            lines.append("")
        lines[-1] += f" {item},"
    if len(lines) == 1:
        return f"[{', '.join(items)}]"
    return "[\n" + "".join(f" {line}\n" for line in lines) + "]"
