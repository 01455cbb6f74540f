"""The cells that a sweep has finished, a line each, so that a kill loses none of them."""

import json
import os
from collections.abc import Collection
from pathlib import Path

from ...base.errors import InputError
from ...base.files import write_atomic
from .cell import MEASURES, Record

FILE_NAME = "journal.jsonl"
FORMAT = 1
_HEADER = {"kind": "clusternash sweep", "format": FORMAT}


class Journal:
    """Without a folder it keeps nothing."""

    def __init__(self, folder: Path | None, keys: Collection[str], resume: bool) -> None:
        self._path = folder / FILE_NAME if folder else None
        self.trouble = ""  # why it stopped keeping runs, if it did
        self.earlier: dict[str, Record] = {}
        if resume and self._path and self._path.exists():
            self.earlier = _read(self._path)
            if self.earlier and self.earlier.keys().isdisjoint(keys):
                raise InputError(
                    f"{self._path}: is of a sweep with another scenario or other options; repeat "
                    "that command, or replace --resume with --overwrite"
                )

    def begin(self) -> None:
        """Written afresh, since a kill may have left half a line at the end."""
        if self._path:
            lines = (_line(key, record) for key, record in self.earlier.items())
            write_atomic(self._path, json.dumps(_HEADER) + "\n" + "".join(lines))

    def add(self, key: str, record: Record) -> None:
        # A failure may be the machine's, so a resumed sweep tries that cell again.
        if not self._path or self.trouble or record["status"] == "failed":
            return
        try:
            with self._path.open("a", encoding="utf-8") as stream:
                stream.write(_line(key, record))
                stream.flush()
                os.fsync(stream.fileno())
        except OSError as error:  # the sweep goes on, and still prints all its runs
            self.trouble = f"{self._path}: {error.strerror}"


def _line(key: str, record: Record) -> str:
    return json.dumps({"key": key} | record) + "\n"


def _read(path: Path) -> dict[str, Record]:
    """A line that is damaged is left out, and so its cell runs again."""
    header, *records = map(_parsed, path.read_bytes().split(b"\n"))
    if header.get("kind") != _HEADER["kind"]:
        raise InputError(f"{path}: is not a sweep's journal; replace --resume with --overwrite")
    if header.get("format") != FORMAT:
        raise InputError(
            f"{path}: has format {header.get('format')}, which needs a later clusternash"
        )
    return {record.pop("key"): record for record in records if _is_whole(record)}


def _parsed(line: bytes) -> Record:
    try:
        value = json.loads(line, parse_constant=str)
    except (ValueError, RecursionError):
        return {}
    return value if isinstance(value, dict) else {}


def _is_whole(record: Record) -> bool:
    return all(isinstance(record.get(key), str) for key in ("key", "status", "message")) and all(
        isinstance(record.get(key, ""), int | float | None) for key in MEASURES
    )
