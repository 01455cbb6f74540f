"""`clusternash list` and `clusternash init`: scenarios to start from."""

import copy
import re
import shlex
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from ..base.errors import InputError
from ..base.printable import printable
from . import common_options
from .read import read, table_options

if TYPE_CHECKING:
    from ..scenarios.households.communities import Communities
    from ..scenarios.households.sources import Source
    from ..scenarios.households.writing import HouseholdScenario
    from ..tables.options import Kind, TableOptions
    from ..tables.table import Table

_READER_OPTIONS = {
    str(option.name): option
    for option in read.params
    if isinstance(option, click.Option) and option.name not in ("kind", "periods", "as_json")
}
_FILE_OPTIONS = ("sheet", "separator", "encoding", "decimal")
_SERIES_OPTIONS = tuple(name for name in _READER_OPTIONS if name != "days")
# For each other file: the prefix of its reader's options, and which of those it has.
_OTHER_FILES = {
    "prices": ("price", _SERIES_OPTIONS),
    "solar": ("solar", _SERIES_OPTIONS),
    "devices": ("device", (*_FILE_OPTIONS, "header")),
    "communities": ("community", _FILE_OPTIONS),
}
_READER_FLAG = re.compile(
    rf"(?<![\w-])(--(?:no-)?)(?=(?:{'|'.join(_SERIES_OPTIONS).replace('_', '-')})(?![\w-]))"
)


@click.command("list")
@common_options.json_option
def list_scenarios(as_json: bool) -> None:
    """List the bundled scenarios."""
    from ..reports.wording import aligned
    from ..scenarios.catalogue import descriptions

    if as_json:
        common_options.echo_json(descriptions())
    else:
        click.echo("\n".join(aligned(list(descriptions().items()))))


def _prefixed(prefix: str, text: str) -> str:
    """`text` with the reader's flags as `init` spells them for one of its other files."""
    return _READER_FLAG.sub(rf"\g<1>{prefix}-", text)


def _reader_options(prefix: str, names: Collection[str]) -> Iterator[click.Option]:
    for name in names:
        option = copy.copy(_READER_OPTIONS[name])
        option.name, option.hidden = f"{prefix}_{name}", True
        option.opts = [_prefixed(prefix, flag) for flag in option.opts]
        option.secondary_opts = [_prefixed(prefix, flag) for flag in option.secondary_opts]
        yield option


def _with_reader_options(command: click.Command) -> click.Command:
    command.params += _READER_OPTIONS.values()
    for prefix, names in _OTHER_FILES.values():
        command.params += _reader_options(prefix, names)
    return command


def _path_option(flag: str, text: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    return click.option(flag, metavar="FILE", type=click.Path(path_type=Path), help=text)


@_with_reader_options
@click.command()
@click.argument("file", required=False, type=click.Path(path_type=Path))
@_path_option("--out", "Another way to give FILE.")
@common_options.overwrite_option
@_path_option("--loads", "Meter readings: a file, or a folder with a file per meter.")
@_path_option("--prices", "Prices over the day.  [default: flat]")
@_path_option("--solar", "What the homes' panels generate: a series for each, or one for all.")
@_path_option("--devices", "A table of batteries, cars, heat pumps and water heaters.")
@_path_option("--sample-devices", "Write a sample of that table, and no scenario.")
@click.option(
    "--feeder-limit",
    type=float,
    metavar="KW",
    help="The most that all homes together may draw, or feed in.",
)
@click.option(
    "--import-fee",
    type=float,
    metavar="PRICE",
    help="What a kWh drawn costs above the price, such as grid fees and taxes.  [default: 0]",
)
@click.option(
    "--communities",
    metavar="N|FILE",
    help="How many to form, or a table of meters and their communities.  [default: 4]",
)
@click.option(
    "--community-column", metavar="HEADER", help="Their column, in that table or in the loads."
)
@click.option(
    "--flexibility",
    type=float,
    default=0.3,
    show_default=True,
    metavar="SHARE",
    help="The share of a period's consumption that may move, from 0 to 1.",
)
@click.option(
    "--periods",
    type=click.IntRange(min=1),
    default=24,
    show_default=True,
    metavar="N",
    help="Equal periods of each day.",
)
def init(file: Path | None, out: Path | None, overwrite: bool, **given: Any) -> None:
    """Write a commented scenario to FILE, by default scenario.toml.

    With --loads it is a demand-response scenario for those meters. The options from --day on say
    how to read the loads. With "price-" or "solar-" in front, each says how to read that file,
    which takes --day too unless it has its own:

    \b
      clusternash init --loads meters.csv --day 2024-02-01 \\
          --prices market.csv --price-column Belgium --price-day 2024-05-01
    """
    if file and out and file != out:
        raise InputError(f"{file} and --out {out} both name the scenario; give one")
    if sample := given.pop("sample_devices"):
        _refuse_idle_options(given)
        _write_sample(sample, file or out, overwrite, given)
        return
    file = file or out or Path("scenario.toml")
    _refuse_idle_options(given)
    _claim(file, overwrite)
    if given["loads"]:
        from ..reports.wording import aligned

        scenario = _household_scenario(given)
        facts, text = scenario.facts(_prefixed), scenario.text(file.parent)
        click.echo("\n".join(map(printable, aligned(facts))) + "\n")
    else:
        text = (Path(__file__).parents[1] / "scenarios/templates/starter.toml").read_text("utf-8")
    _write(file, text)
    command = f"clusternash run {shlex.quote(str(file))}" + " --out results" * bool(given["loads"])
    click.echo(f"Wrote {file}. Run it with: {command}")


def _write(file: Path, text: str) -> None:
    from ..base.files import write_atomic

    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        write_atomic(file, text)
    except OSError as error:
        raise InputError(f"{file}: cannot be written ({error.strerror})") from None


def _write_sample(
    file: Path, scenario: Path | None, overwrite: bool, given: dict[str, Any]
) -> None:
    from ..reports.tabular import csv_text
    from ..scenarios.households.devices.sample import sample_rows

    if scenario or given["devices"]:
        raise InputError("--sample-devices: writes only the table; write the scenario afterwards")
    if file.suffix.lower() != ".csv":
        raise InputError(f"--sample-devices {file}: is written as CSV; end its name with .csv")
    if file.exists():
        tables = [given[name] for name in ("loads", *_OTHER_FILES) if given[name]]
        if any(Path(own).exists() and file.samefile(own) for own in tables):
            raise InputError(f"{file}: is one of the tables to read; choose another name")
        if not overwrite:
            raise InputError(f"{file}: exists; add --overwrite, or choose another name")
    names = _loads(given).table.names if given["loads"] else ("home 1", "home 2", "home 3")
    _write(file, csv_text(sample_rows(names)))
    click.echo(
        f"Wrote {file}. Give each device a row, with its home named as in the loads. "
        f"Then add to init: --devices {shlex.quote(str(file))}"
    )


def _claim(file: Path, overwrite: bool) -> None:
    if file.is_dir():
        raise InputError(f"{file}: is a folder; name a file, such as {file / 'scenario.toml'}")
    # A forgotten --loads must not cost the user a table.
    if file.suffix.lower() in (".csv", ".tsv", ".xls", ".xlsx", ".xlsm", ".xlsb", ".ods"):
        raise InputError(f"{file}: would name the scenario to write; did you mean --loads {file}?")
    if file.exists() and not overwrite:
        raise InputError(f"{file}: exists; add --overwrite, or choose another name")


def _refuse_idle_options(given: dict[str, Any]) -> None:
    context = click.get_current_context()
    file_of = {
        f"{prefix}_{name}": file for file, (prefix, names) in _OTHER_FILES.items() for name in names
    }
    for name in given:
        needed = file_of.get(name, "loads")
        if context.get_parameter_source(name) is ParameterSource.COMMANDLINE and not given[needed]:
            raise InputError(f"--{name.replace('_', '-')}: has no effect without --{needed} FILE")


@contextmanager
def _options_for(prefix: str, given: dict[str, Any]) -> Iterator["TableOptions"]:
    """The options of one of the other files; errors inside name the flags with that prefix."""
    try:
        yield table_options(
            {"where": ()}
            | {name: given[key] for name in _READER_OPTIONS if (key := f"{prefix}_{name}") in given}
        )
    except InputError as error:
        raise InputError(_prefixed(prefix, str(error))) from None


def _loads(given: dict[str, Any]) -> "Source":
    from ..scenarios.households.sources import Source

    options = table_options({name: given[name] for name in _READER_OPTIONS})
    return Source.read(given["loads"], "load", given["periods"] * options.days, options)


def _series(file: str, kind: "Kind", given: dict[str, Any]) -> "Source | None":
    """Prices or generation, over as many days as the loads."""
    from ..scenarios.households.sources import Source

    if not given[file]:
        return None
    dates = {f"{kind}_day": given[f"{kind}_day"] or given["day"], f"{kind}_days": given["days"]}
    with _options_for(kind, given | dates) as options:
        return Source.read(given[file], kind, given["periods"] * options.days, options)


def _household_scenario(given: dict[str, Any]) -> "HouseholdScenario":
    from ..scenarios.households.devices.table import DeviceTable
    from ..scenarios.households.equipment import Equipment
    from ..scenarios.households.writing import HouseholdScenario

    loads, prices, devices = _loads(given), _series("prices", "price", given), None
    if given["devices"]:
        with _options_for("device", given) as options:
            devices = DeviceTable.read(given["devices"], options)
    solar = _series("solar", "solar", given)
    equipment = Equipment(solar, devices, given["feeder_limit"], given["import_fee"])
    communities = _communities(loads.table, given)
    return HouseholdScenario(loads, prices, communities, given["flexibility"], equipment)


def _communities(loads: "Table", given: dict[str, Any]) -> "Communities":
    from ..scenarios.households import communities

    choice, column = given["communities"], given["community_column"]
    if choice is None:
        return communities.by_column(loads, column) if column else communities.by_default(loads)
    if re.fullmatch(r"-?\d{1,18}", choice):
        if column:
            raise InputError(f"--communities {choice} and --community-column: give one of the two")
        return communities.by_count(loads, int(choice))
    if not Path(choice).exists():
        raise InputError(
            f"--communities {choice}: is neither a count nor a file; "
            "for a column of the loads use --community-column"
        )
    with _options_for("community", given | {"community_column": column or ()}) as options:
        return communities.by_file(loads, Path(choice), options)
