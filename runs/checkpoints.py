"""The checkpoint of a run in one process: every block's state before the same round."""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..agents.block import Block
from ..agents.steps import step_settings, steps_from
from ..base.errors import InputError, in_words
from ..scenarios.scenario import Scenario
from .binary_files import fetch, fingerprint, store
from .supervisor import Supervisor

FILE_NAME = "checkpoint.bin"
_REMEDY = "start afresh with --overwrite instead of --resume"


class Checkpoints:
    def __init__(self, folder: Path, scenario: Scenario, engine: str, resume: bool) -> None:
        self._path, self._engine = folder / FILE_NAME, engine
        self._fingerprint = fingerprint(scenario)
        self._interval = scenario.settings.run.checkpoint_seconds
        self._due_at = 0.0
        self._saved = self._read(scenario) if resume and self._path.exists() else None
        # A later release may tune differently, but a resumed run keeps its steps.
        self.steps = steps_from(self._saved["steps"]) if self._saved else None

    def _read(self, scenario: Scenario) -> dict[str, Any]:
        saved = fetch(self._path, "checkpoint", _REMEDY)
        if saved.get("scenario") != self._fingerprint:
            raise InputError(
                f"{self._path}: is the checkpoint of another scenario or other settings; {_REMEDY}"
            )
        if saved["engine"] != self._engine:
            raise InputError(
                f"{self._path}: is of the other engine; add --engine {saved['engine']}"
            )
        if saved["round"] > scenario.settings.run.rounds:
            raise InputError(
                f"{self._path}: is at round {saved['round']}, past the limit; raise --rounds"
            )
        return saved

    def restore(self, blocks: Sequence[Block], supervisor: Supervisor) -> int:
        """The round to go on from."""
        saved, self._saved = self._saved, None
        if saved is None:
            self.write(0, [], supervisor)  # marks the folder as this scenario's
            return 0
        self._due_at = time.monotonic() + self._interval
        for block, state in zip(blocks, saved["blocks"], strict=False):
            block.restore(state)
        supervisor.restore(saved["judge"])
        return int(saved["round"])

    def claim(self) -> bool:
        """Whether one is due. If so, no other is until it has been written."""
        due = time.monotonic() >= self._due_at
        if due:
            self._due_at = float("inf")
        return due

    def write(self, round: int, states: Sequence[dict[str, Any]], supervisor: Supervisor) -> None:
        began = time.monotonic()
        header = {"scenario": self._fingerprint, "engine": self._engine, "round": round}
        rest = {
            "steps": step_settings(supervisor.plan.share.steps),
            "judge": supervisor.save(),
            "blocks": states,
        }
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            store(self._path, "checkpoint", header | rest)
        except OSError as error:  # a full disk must not cost the run itself
            if (
                note := f"A checkpoint was not written: {in_words(error)}."
            ) not in supervisor.notes:
                supervisor.notes.append(note)
        # Large ones come less often, so that they take a twentieth of the time at most.
        ended = time.monotonic()
        self._due_at = ended + max(
            self._interval,
            20 * (ended - began),
            1e-5 * supervisor.game.agents * supervisor.game.dimension,
        )
