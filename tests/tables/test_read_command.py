import json
import subprocess
import sys

import pytest
from click.testing import CliRunner

from clusternash.base.errors import InputError
from clusternash.cli.read import read as command
from clusternash.tables.options import TableOptions


@pytest.fixture
def run(tmp_path):
    path = tmp_path / "loads.csv"
    path.write_text(
        "meter,type,00:00,12:00\n007,in,3,1\n=1+1,in,2,0.5\n007,out,9,9\n=1+1,out,8,8\n"
    )
    return lambda *words: CliRunner().invoke(command, [str(path), *words], catch_exceptions=False)


def test_json(run):
    shown = json.loads(run("--as", "load", "--periods", "2", "--where", "type=in", "--json").stdout)
    assert (shown["names"], shown["values"]) == (["007", "=1+1"], [[3, 1], [2, 0.5]])


def test_the_summary_says_what_was_understood(run):
    shown = run("--where", "type=in").stdout
    for fact in ("a row per meter", "2: 007, =1+1", "720 min", "6.500 kWh", "23:00-24:00"):
        assert fact in shown


@pytest.mark.parametrize(
    "words", [("--day", "15/01/2024"), ("--where", "type"), ("--timezone", "Nowhere/Much")]
)
def test_a_bad_option_is_named_with_its_value(run, words):
    with pytest.raises(InputError, match=f"{words[0]} '{words[1]}'"):
        run(*words)


def test_every_key_of_a_table_is_an_option():
    assert set(TableOptions.model_fields) <= {parameter.name for parameter in command.params}


def test_help_needs_no_heavy_import():
    code = "import sys, clusternash.cli.read, clusternash.base.decoding; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "pandas", "pydantic", "charset_normalizer"} & set(loaded)


def test_a_repeated_day_is_refused(run):
    with pytest.raises(InputError, match="--day 2024-01-15 --days 2"):
        run("--day", "2024-01-16", "--day", "2024-01-15")


def test_each_day_has_24_periods_by_default(run):
    shown = json.loads(run("--where", "type=in", "--days", "2", "--json").stdout)
    assert (len(shown["values"][0]), shown["days"]) == (48, 2)
