"""A result as a folder of files, and back."""

import csv
import json
import tomllib
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from ..base.arrays import Array
from ..base.errors import InputError
from ..base.files import atomic, write_atomic
from ..games.game import Game
from ..runs.history import COUNTS
from ..runs.outcome import Outcome
from ..scenarios.scenario import from_document
from .energy.files import ENERGY_FILES, energy_pictures, energy_tables
from .energy.report import energy_json, energy_report
from .output_folder import text_cell
from .pictures import write_pictures

FORMAT = 1
RESULT_FILES = (
    "result.json",
    "scenario.toml",
    "history.csv",
    "strategies.csv",
    "convergence.png",
    "report.html",
    *ENERGY_FILES,
)
_LABEL_COLUMNS = ("agent", "name", "cluster")


def write_result(result: Outcome, folder: Path) -> None:
    write_numbers(result, folder)
    draw_result(result, folder)


def write_numbers(result: Outcome, folder: Path) -> None:
    """`result.json` goes first and comes last, so a folder that has it can be loaded."""
    # An earlier run's pictures and schedules must not pass for this one's.
    for stale in ("result.json", "convergence.png", "report.html", *ENERGY_FILES):
        (folder / stale).unlink(missing_ok=True)
    game, name = None, None
    if scenario := result.scenario:
        game, obstacle = scenario.game, scenario.python_part()
        name = None if obstacle else scenario.name
        remark = f"# The {obstacle} was a Python object, so this file cannot repeat the run.\n"
        write_atomic(
            folder / "scenario.toml", remark * bool(obstacle) + tomli_w.dumps(scenario.document())
        )
    _write_lines(folder / "history.csv", _history_lines(result.history))
    _write_lines(folder / "strategies.csv", _strategy_lines(result.x, game))
    if report := energy_report(result):
        for table, lines in energy_tables(report).items():
            _write_lines(folder / table, lines)
    about = {
        "format": FORMAT,
        "scenario": name,
        "names": game and game.names,
    }
    about |= printed_json(result)
    write_atomic(folder / "result.json", json.dumps(about, indent=1) + "\n")


def printed_json(result: Outcome) -> dict[str, Any]:
    """What `--json` prints."""
    return result.plain_fields() | energy_json(result)


def draw_result(result: Outcome, folder: Path) -> None:
    def convergence() -> bytes:
        from .figures.convergence import convergence_figure, figure_bytes

        return figure_bytes(convergence_figure(result), "png")

    def page() -> str:
        from .page.run_page import run_page

        return run_page(result)

    report = energy_report(result)
    energy = energy_pictures(report) if report else {}
    write_pictures(folder, {"convergence.png": convergence, **energy, "report.html": page})


def _write_lines(path: Path, lines: Iterator[str]) -> None:
    with atomic(path) as stream:
        stream.writelines(f"{line}\n".encode() for line in lines)


def _history_lines(history: dict[str, Array]) -> Iterator[str]:
    yield ",".join(history)
    for row in zip(*(column.tolist() for column in history.values()), strict=True):
        yield ",".join(map(repr, row))


def _strategy_lines(x: Array, game: Game | None) -> Iterator[str]:
    yield ",".join([*_LABEL_COLUMNS, *(f"x{at}" for at in range(x.shape[1]))])
    for agent, row in enumerate(x):
        name = text_cell(game.name(agent) if game else str(agent))
        cluster = text_cell(game.cluster_name(game.cluster_of[agent]) if game else "")
        yield f"{agent},{name},{cluster},{','.join(map(repr, row.tolist()))}"


def read_result(folder: Path) -> Outcome:
    try:
        saved = json.loads((folder / "result.json").read_text(encoding="utf-8"))
        if saved["format"] != FORMAT:
            raise InputError(
                f"{folder}: is a result of format {saved['format']}, "
                "which needs a later clusternash"
            )
        _, saved["x"] = _read_numbers(folder / "strategies.csv", skip=len(_LABEL_COLUMNS))
        names, table = _read_numbers(folder / "history.csv", skip=0)
        columns = zip(names, table.T, strict=True)
        saved["history"] = {
            name: own.astype(np.int64) if name in COUNTS else own for name, own in columns
        }
        if saved["scenario"]:
            document = tomllib.loads((folder / "scenario.toml").read_text(encoding="utf-8"))
            saved["scenario"] = from_document(document, saved["scenario"])
        return Outcome(
            **{own.name: saved[own.name] for own in fields(Outcome) if own.name in saved}
        )
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, StopIteration) as error:
        raise InputError(f"{folder}: holds no whole result: {error}") from None


def _read_numbers(path: Path, skip: int) -> tuple[list[str], Array]:
    with path.open(encoding="utf-8-sig", newline="") as stream:
        rows = csv.reader(stream)
        names = next(rows)[skip:]
        numbers = np.fromiter((cell for row in rows for cell in map(float, row[skip:])), np.float64)
    return names, numbers.reshape(-1, len(names))
