"""The shape of the project: import order, public names and a light start."""

import ast
import subprocess
import sys

import pytest
from support import ROOT

import clusternash as cn

ROWS = [
    ["api", "cli"],
    ["reports"],
    ["runs"],
    ["scenarios"],
    ["agents"],
    ["transport"],
    ["games", "network"],
    ["base"],
]
ROW_OF = {folder: row for row, folders in enumerate(ROWS) for folder in folders}


def imported_folders(path):
    package = [part for part in path.relative_to(ROOT).parts[:-1] if part != "api"]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            target = [*package[: len(package) + 1 - node.level], *(node.module or "").split(".")]
            yield target[0] if target[0] in ROW_OF else "api"


@pytest.mark.parametrize("folder", ROW_OF)
def test_a_folder_imports_only_from_below(folder):
    allowed = {own for own, row in ROW_OF.items() if row > ROW_OF[folder]} | {folder}
    allowed |= set(ROWS[0]) if folder in ROWS[0] else set()
    for path in (ROOT / folder).rglob("*.py"):
        assert set(imported_folders(path)) <= allowed, path
    assert folder == "base" or any(
        set(imported_folders(path)) - {folder} for path in (ROOT / folder).glob("*.py")
    )


@pytest.mark.parametrize("name", cn.__all__)
def test_public_names_exist_and_are_documented(name):
    assert getattr(cn, name).__doc__
    assert f"`{name}" in (ROOT / "docs/python.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("import clusternash.cli.main", {"numpy", "pydantic"}),
        (
            "import clusternash; clusternash.run('cournot')",
            {"pandas", "matplotlib", "scipy", "zmq"},
        ),
    ],
)
def test_heavy_libraries_are_imported_late(code, unwanted):
    probe = f"{code}; import sys; print(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", probe], capture_output=True, text=True, check=True, timeout=60
    )
    assert not unwanted & set(done.stdout.split())
