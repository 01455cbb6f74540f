"""The shape of the project: import order, public names and a light start."""

import ast
import subprocess
import sys
import tomllib

import pytest
from support import ROOT

import clusternash as cn

ROWS = [
    ["api", "cli"],
    ["studies"],
    ["deployment"],
    ["reports"],
    ["runs"],
    ["scenarios"],
    ["agents"],
    ["games", "network", "transport", "tables"],
    ["base"],
]
ROW_OF = {folder: row for row, folders in enumerate(ROWS) for folder in folders}


def imported_folders(path):
    """Imports inside functions count too."""
    package = [part for part in path.relative_to(ROOT).parts[:-1] if part != "api"]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            target = [*package[: len(package) + 1 - node.level], *(node.module or "").split(".")]
            yield target[0] if target[0] in ROW_OF else "api"
        elif isinstance(node, ast.ImportFrom | ast.Import):
            names = [getattr(node, "module", None), *(alias.name for alias in node.names)]
            assert not any(str(name).startswith("clusternash") for name in names), path


@pytest.mark.parametrize("folder", ROW_OF)
def test_a_folder_imports_only_from_below(folder):
    allowed = {own for own, row in ROW_OF.items() if row > ROW_OF[folder]} | {folder}
    allowed |= set(ROWS[0]) if folder in ROWS[0] else set()
    for path in (ROOT / folder).rglob("*.py"):
        assert set(imported_folders(path)) <= allowed, path
    assert folder == "base" or any(
        set(imported_folders(path)) - {folder} for path in (ROOT / folder).rglob("*.py")
    )


def test_a_late_import_is_seen():
    assert "deployment" in set(imported_folders(ROOT / "api" / "dispatch.py"))


def test_every_package_is_installed_and_none_is_crowded():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    packages = {path.parent for folder in ROW_OF for path in (ROOT / folder).rglob("*.py")}
    names = {".".join(["clusternash", *own.relative_to(ROOT).parts]) for own in packages}
    installed = settings["tool"]["setuptools"]["packages"]
    assert {name.removesuffix(".api") for name in names} == set(installed)
    assert [own for own in packages if len(list(own.glob("[!_]*.py"))) > 15] == []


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
