"""Real exports, which are kept outside the repository."""

import json
import os
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest

from clusternash.base.errors import InputError
from clusternash.tables.options import TableOptions
from clusternash.tables.reader import read_table

REFERENCE = os.environ.get("CLUSTERNASH_REFERENCE")
DATA = Path(REFERENCE or "") / "data"
ENTRIES = json.loads((DATA / "expected.json").read_text("utf-8")) if REFERENCE else []
NEEDS = {
    "ausgrid-2-homes.csv": ({"where": {"Consumption Category": "GC"}}, "CL, GC, GG.*--where"),
    "opsd-counters.csv": ({"counters": True}, "--counters"),
}

pytestmark = pytest.mark.skipif(not REFERENCE, reason="CLUSTERNASH_REFERENCE is not set")


@pytest.mark.parametrize("entry", ENTRIES, ids=lambda e: f"{e['file']}-{e['options'].get('day')}")
def test_a_real_export_gives_the_expected_periods(entry):
    path, options = DATA / entry["file"], entry["options"]
    if "needs" in entry:
        needed, message = NEEDS[entry["file"]]
        with pytest.raises(InputError, match=message):
            read_table(path, entry["as"], 6, TableOptions(**options))
        options = options | needed
    table = read_table(path, entry["as"], 6, TableOptions(**options))
    assert len(table.names) == entry.get("meters", 1)
    np.testing.assert_allclose(table.values.sum(axis=0), entry["by_period"], atol=6e-4)
    assert table.unit == {"load": "kWh", "price": "EUR/MWh"}[entry["as"]]


FORMS = json.loads((DATA / "forms/expected.json").read_text("utf-8")) if REFERENCE else []


@pytest.mark.parametrize("entry", FORMS, ids=lambda entry: entry["file"])
def test_a_form_gives_its_values_after_at_most_one_question(entry):
    path, options = DATA / "forms" / entry["file"], entry["options"]
    try:
        table = read_table(path, entry["as"], 6, **options)
    except InputError as error:
        offer = tomllib.loads(re.search(r"(\w+ = .*?) \(--", str(error))[1])
        table = read_table(path, entry["as"], 6, **options, **offer)
    assert len(table.names) == entry["meters"]
    expected = entry.get("net_by_period", entry["by_period"])
    np.testing.assert_allclose(table.values.sum(axis=0), expected, atol=6e-4)
