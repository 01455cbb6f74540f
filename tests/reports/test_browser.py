"""The pages of the real commands, in a real browser."""

import os
import shutil

import pytest
import tomli_w
from click.testing import CliRunner
from playwright.sync_api import sync_playwright

from clusternash.cli.main import command as clusternash

MARKUP = '<img src=x onerror="alert(1)"><script>alert(2)</script> & {{ 7 * 7 }} $\\frac$ 東京'
SCENARIO = {
    "format": 1,
    "description": MARKUP,
    "game": {
        "clusters": [2, 2],
        "dimension": 3,
        "names": [MARKUP, "</title>", "</text></svg>", "long" * 60],
        "cluster_names": [MARKUP, '" onload="alert(3)'],
        "units": {"currency": "<i>$"},
        "cost": {"kind": "demand-response", "nominal": {"uniform": [4, 8]}, "slope": 0.02},
        "set": {"kind": "box", "lower": 0, "upper": 9},
    },
    "faults": {"link_drop": 0.2, "crashes": [{"agent": 0, "start": 3, "until": 9}]},
    "algorithm": {"step_size": 0.2},
}
COMMANDS = {
    "run": [],
    "compare": ["--only", "as-given", "--only", "theorem", "--rounds=200"],
    "sweep": ["--vary", f"description='{MARKUP}',b", "--vary", "game.units.energy=<u>$a$,kWh"],
}


@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    if not (path := next(filter(None, map(shutil.which, names)), None)):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no Chromium is on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.mark.parametrize("command", COMMANDS)
def test_a_page_stands_alone_fits_the_screen_and_shows_names_as_text(browser, tmp_path, command):
    (file := tmp_path / "<b>game.toml").write_text(tomli_w.dumps(SCENARIO), encoding="utf-8")
    arguments = [command, str(file), f"--out={tmp_path / 'out'}", *COMMANDS[command]]
    done = CliRunner().invoke(clusternash, arguments, catch_exceptions=False)
    assert (done.exit_code, done.stderr) == (0, "")

    # Without the page's own policy, which would hide a request or a script by blocking it.
    page = browser.new_page(offline=True, bypass_csp=True)
    complaints, requests = [], []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, lambda what: complaints.append(what))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address := (tmp_path / "out" / "report.html").as_uri())

    assert page.inner_text("h1") == str(file)
    assert MARKUP in page.inner_text("#strategies" if command == "run" else "#settings")
    assert page.locator("script, u, [onerror], [onload]").count() == 0
    assert page.locator("section").first.get_attribute("id") == "verdict"
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) >= 3 and all(widths)
    for width in (1280, 360):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert complaints == []
    assert [url for url in requests if not url.startswith("data:")] == [address]
