"""`clusternash read`: show what a table is understood to hold."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ..base.errors import InputError, listing
from ..base.printable import printable

if TYPE_CHECKING:
    from ..tables.options import Kind, TableOptions
    from ..tables.table import Table

_MOST_PRICE_COLUMNS = 6


def _one_day(_: click.Context, option: click.Parameter, given: tuple[str, ...]) -> str | None:
    if len(days := sorted(set(given))) > 1:
        flag = option.opts[0]
        raise InputError(
            f"{flag} is given {len(days)} times; for days in a row write "
            f"{flag} {days[0]} --days {len(days)}"
        )
    return days[0] if days else None


@click.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option(
    "--as",
    "kind",
    type=click.Choice(["load", "price", "solar"]),
    default="load",
    show_default=True,
    help="What the table holds.",
)
@click.option(
    "--periods",
    type=click.IntRange(min=1),
    metavar="N",
    help="Cut the days, together, into N equal periods.  [default: 24 a day]",
)
@click.option(
    "--day",
    multiple=True,
    callback=_one_day,
    metavar="YYYY-MM-DD",
    help="The day to read, if there are several; or its number, from 1.",
)
@click.option("--days", type=int, metavar="N", help="Read N days in a row, from --day on.")
@click.option("--column", multiple=True, metavar="HEADER", help="A column of values; repeatable.")
@click.option("--unit", metavar="UNIT", help="Such as kWh, kW, W, EUR/MWh or ct/kWh.")
@click.option(
    "--stamps",
    type=click.Choice(["start", "end"]),
    help="Which end of its interval a stamp marks.",
)
@click.option(
    "--where", multiple=True, metavar="HEADER=VALUE", help="Keep only such rows; repeatable."
)
@click.option("--counters/--no-counters", default=None, help="Values are running meter totals.")
@click.option(
    "--missing",
    type=click.Choice(["error", "drop", "interpolate", "hold", "zero"]),
    help="Where readings are missing: stop (the default), drop the meter, or fill the gap.",
)
@click.option("--time-column", multiple=True, metavar="HEADER", help="The stamps; repeatable.")
@click.option("--meter-column", metavar="HEADER", help="The column of meter names.")
@click.option("--timezone", metavar="ZONE", help="The wall clock, such as Europe/Berlin.")
@click.option("--date-order", type=click.Choice(["dmy", "mdy", "ymd"]), help="For 01/02/03.")
@click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark.")
@click.option("--separator", metavar="CHAR", help="Between cells: a character, tab or space.")
@click.option("--header", type=int, metavar="ROW", help="The row of headers; 0 for none.")
@click.option(
    "--series",
    type=click.Choice(["rows", "columns"]),
    help="Take each row, or each column, as a meter.",
)
@click.option("--sheet", metavar="NAME", help="The sheet of a workbook.")
@click.option("--encoding", metavar="NAME", help="Such as cp1250, if names come out wrong.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def read(file: Path, kind: "Kind", periods: int | None, as_json: bool, **given: Any) -> None:
    """Show what a table of loads, prices or generation is understood to hold.

    FILE is CSV, Excel, NEM12 or Parquet, or a folder or quoted pattern with one file per meter.
    """
    options = table_options(given)
    from ..tables.reader import read_table

    table = read_table(file, kind, periods or 24 * options.days, options)
    click.echo(json.dumps(_as_object(table)) if as_json else _summary(table, kind))


def table_options(given: dict[str, Any]) -> "TableOptions":
    from ..tables import options

    where: dict[str, list[str]] = {}
    for condition in given.pop("where"):
        header, equals, value = condition.partition("=")
        if not equals:
            raise InputError(f"--where {condition!r}: write it as HEADER=VALUE")
        where.setdefault(header.strip(), []).append(value.strip())
    stated = {key: value for key, value in given.items() if value is not None}
    return options.table_options(
        stated | {"where": where}, lambda key: "--" + key.replace("_", "-")
    )


def _as_object(table: "Table") -> dict[str, object]:
    return {
        "names": table.names,
        "values": table.values.tolist(),
        "unit": table.unit if table.unit_known else None,
        "per_kwh": table.per_kwh if table.unit_known else None,
        "currency": table.currency,
        "day": table.day.isoformat() if table.day else None,
        "days": table.days,
        "layout": table.layout,
        "interval_seconds": table.interval.total_seconds(),
        "labels": table.labels,
        "notes": table.notes,
    }


def _summary(table: "Table", kind: "Kind") -> str:
    names = [printable(name) for name in table.names]
    facts = {
        "File": table.source,
        "Layout": table.layout,
        "Series" if kind == "price" else "Meters": f"{len(names):,}: {listing(names, most=5)}",
        "Interval": f"{table.interval.total_seconds() / 60:g} min",
        "Unit": table.unit,
        "Day": str(table.day or "not stated") + f", {table.days} days" * (table.days > 1),
    }
    if kind != "price":
        facts["Total"] = f"{table.values.sum():,.3f} kWh"
        columns = [("All meters, kWh", table.values.sum(axis=0))]
    else:
        facts["Mean"] = listing(f"{mean:.6g}" for mean in table.values.mean(axis=1))
        columns = list(zip(names, table.values, strict=True))[:_MOST_PRICE_COLUMNS]
    if table.labels:
        facts["Labels"] = listing(map(repr, table.labels))
    lines = [f"{key:<10}{value}" for key, value in facts.items()]
    lines += [f"{'Note':<10}{note}" for note in table.notes]
    lines += ["", f"{'Period':<11}" + "".join(f"  {name:>10}" for name, _ in columns)]
    periods = table.values.shape[1]
    for period in range(periods):
        start, stop = (edge * 1440 * table.days // periods for edge in (period, period + 1))
        span = f"{_clock(start % 1440)}-{_clock((stop - 1) % 1440 + 1)}"
        cells = (f"  {row[period]:>{max(10, len(name))},.4f}" for name, row in columns)
        lines.append(span + "".join(cells))
    return "\n".join(lines)


def _clock(minutes: int) -> str:
    return f"{minutes // 60:02}:{minutes % 60:02}"
