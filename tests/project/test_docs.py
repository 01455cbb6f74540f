"""Every command and snippet runs, every link leads somewhere, every key is described."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT

from clusternash.scenarios import schema

PAGES = [
    *(ROOT / name for name in ("README.md", "CONTRIBUTING.md", "examples/README.md")),
    *sorted((ROOT / "docs").glob("*.md")),
]
BLOCK = re.compile(r"(<!-- not run -->\s*)?^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def run(command, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "PYTHONWARNINGS": "error"}
    done = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, timeout=240
    )
    assert done.returncode == 0, f"{command}\n{done.stdout}\n{done.stderr}"
    return done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_snippets_run(page, tmp_path):
    """A page's blocks run in order in one empty folder. Those marked need Docker, hosts or make."""
    for marked, language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        assert language, f"a block of {page.name} has no language"
        if marked:
            continue
        if language == "sh":
            run(["bash", "-ec", code], tmp_path)
        elif language == "python":
            run([sys.executable, "-c", code], tmp_path)
        elif language == "toml" and code.startswith("format"):
            (tmp_path / "snippet.toml").write_text(code, encoding="utf-8")
            run(["clusternash", "run", "snippet.toml"], tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text(encoding="utf-8")
    ):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text(encoding="utf-8"))
            assert anchor in [
                re.sub(r"[^\w -]", "", own.lower()).replace(" ", "-") for own in headings
            ]


def test_the_readme_leads_to_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert [page for page in PAGES[1:] if f"]({name_of(page)})" not in readme] == []


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_named_source_files_exist(page):
    named = re.findall(r"`((?:\w+/)+\w+\.py)`", page.read_text(encoding="utf-8"))
    assert [path for path in named if not (ROOT / path).exists()] == []


def test_the_reference_names_every_key():
    reference = (ROOT / "docs/scenarios.md").read_text(encoding="utf-8")
    sections = [
        own
        for own in (vars(schema.game) | vars(schema.settings)).values()
        if isinstance(own, type) and issubclass(own, schema.sections.Section)
    ]
    keys = {key for section in sections for key in section.model_fields}
    assert len(keys) > 50
    assert [key for key in keys if not re.search(rf"[`. \[]{key}[` .\]]", reference)] == []
