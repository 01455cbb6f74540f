"""What a user can say about a table: the keys of a field that names one, and of `read`."""

import json
import re
import shlex
from collections.abc import Callable, Mapping
from datetime import date, datetime
from typing import Any, Literal
from zoneinfo import ZoneInfo

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from ..base.errors import InputError, suggest

Kind = Literal["load", "price", "solar"]


class TableOptions(BaseModel):
    """Every option may be left out: the reader then finds out, or asks for it."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    day: date | int | None = None
    days: int = Field(default=1, ge=1, le=366)
    column: tuple[str, ...] = ()
    unit: str | None = None
    stamps: Literal["start", "end"] | None = None
    where: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    counters: bool | None = None
    missing: Literal["error", "drop", "interpolate", "hold", "zero"] = "error"
    time_column: tuple[str, ...] = ()
    meter_column: str | None = None
    timezone: str | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal[".", ","] | None = None
    separator: str | None = None
    header: int | None = Field(default=None, ge=0)
    series: Literal["rows", "columns"] | None = None
    sheet: str | None = None
    encoding: str | None = None

    @field_validator("day", mode="before")
    @classmethod
    def _calendar_day(cls, value: object) -> object:
        if value is None or isinstance(value, date):
            return value.date() if isinstance(value, datetime) else value
        if re.fullmatch(r"[1-9]\d{0,4}", str(value)):
            return int(str(value))
        try:
            return datetime.strptime(str(value).strip(), "%Y-%m-%d").date()
        except ValueError:
            raise ValueError(
                "write a date as year-month-day, such as 2024-03-31, or count from 1"
            ) from None

    @field_validator("column", "time_column", mode="before")
    @classmethod
    def _one_or_several(cls, value: object) -> object:
        return _texts(value)

    @field_validator("where", mode="before")
    @classmethod
    def _one_or_several_each(cls, value: object) -> object:
        if isinstance(value, dict):
            return {header: _texts(wanted) for header, wanted in value.items()}
        return value

    @field_validator("separator")
    @classmethod
    def _one_character(cls, value: str | None) -> str | None:
        if value is None:
            return None
        value = {"tab": "\t", "\\t": "\t", "space": " "}.get(value, value)
        if len(value) != 1 or not value.isascii() or value in '"\r\n\0':
            raise ValueError("give one character such as ';', or the word tab or space")
        return value

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, value: str | None) -> str | None:
        if value is not None:
            try:
                ZoneInfo(value)
            except (KeyError, ValueError, OSError):
                raise ValueError("give a time zone by name, such as Europe/Berlin") from None
        return value


def _texts(value: object) -> object:
    """A tuple of texts from one or several; meters are often named by a whole number."""
    items = value if isinstance(value, list | tuple) else [value]
    return tuple(str(item) if type(item) is int else item for item in items)


def table_options(given: Mapping[str, Any], spelled: Callable[[str], str] = str) -> TableOptions:
    """`spelled` writes a key as the user did."""
    for key in given.keys() - TableOptions.model_fields.keys():
        raise InputError(f"{key}: unknown key; {suggest(key, TableOptions.model_fields)}")
    try:
        return TableOptions.model_validate(given)
    except ValidationError as error:
        first = error.errors()[0]
        remedy = first["msg"].removeprefix("Value error, ")
        raise InputError(f"{spelled(str(first['loc'][0]))} {first['input']!r}: {remedy}") from None


def option(name: str, example: object = None) -> str:
    """An option for a message, spelled both for a scenario file and for the command line."""
    flag = "--" + name.replace("_", "-")
    if example is None:
        return f"the option {name} ({flag})"
    if isinstance(example, bool):
        return f"{name} = true ({flag})" if example else f"{name} = false (--no-{name})"
    words = example if isinstance(example, list) else [example]
    return f"{name} = {_toml(words)} ({' '.join(f'{flag} {_typed(str(own))}' for own in words)})"


def where_option(header: str, values: list[str]) -> str:
    flags = " ".join(f"--where {_typed(f'{header}={value}')}" for value in values)
    return f"where = {{ {_toml([header])} = {_toml(values)} }} ({flags})"


def _toml(values: list[Any]) -> str:
    return json.dumps(values if len(values) > 1 else values[0], ensure_ascii=False, default=str)


def _typed(word: str) -> str:
    """Double quotes serve on Windows too, but do not keep a POSIX shell from expanding."""
    if re.fullmatch(r"[\w/+-]+", word):
        return word
    return shlex.quote(word) if re.search(r'[$`"!\\]', word) else f'"{word}"'
