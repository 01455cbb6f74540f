"""Print each dependency of pyproject.toml at the lowest version that it admits, for pip."""

import re
import sys
import tomllib
from pathlib import Path

PYPROJECT = Path(__file__).parents[1] / "pyproject.toml"


def lowest(requirement: str) -> str:
    wanted, semicolon, marker = requirement.partition(";")
    if not (found := re.match(r"\s*([\w.-]+).*?[>~=]=\s*([\w.]+)", wanted)):
        sys.exit(f"pyproject.toml: {requirement!r} needs a lowest version; add >=")
    return f"{found[1]}=={found[2]}{semicolon}{marker}"


if __name__ == "__main__":
    project = tomllib.loads(PYPROJECT.read_text(encoding="utf-8"))["project"]
    print(*map(lowest, project["dependencies"]), sep="\n")
