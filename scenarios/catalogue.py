"""The bundled scenarios. Light to import, so that `list` answers at once."""

import tomllib
from pathlib import Path


def bundled() -> dict[str, Path]:
    return {path.stem: path for path in sorted((Path(__file__).parent / "bundled").glob("*.toml"))}


def descriptions() -> dict[str, str]:
    texts = {name: path.read_text(encoding="utf-8") for name, path in bundled().items()}
    return {name: tomllib.loads(text)["description"] for name, text in texts.items()}
