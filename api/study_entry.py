"""`compare` and `sweep`."""

import threading
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, TypeVar

from .games.game import Game
from .runs.blocking import signals_setting
from .saving import holding
from .scenarios.scenario import Scenario, as_scenario, from_document, run_settings
from .scenarios.schema.settings import Document
from .studies.compare.result import ComparisonResult, run_comparison
from .studies.study import Study
from .studies.sweep.grid import Grid, axes_of
from .studies.sweep.result import SweepResult, run_sweep
from .studies.sweep.run import SweepOptions

AnyStudy = TypeVar("AnyStudy", bound=Study)


def compare(
    scenario: Scenario | Game | str | Path,
    *,
    only: str | Sequence[str] = (),
    engine: Literal["agents", "array"] = "array",
    rounds: int | None = None,
    tolerance: float | None = None,
    settings: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
) -> ComparisonResult:
    """Run Algorithm 1 and reconstructions of its rivals on one scenario, side by side.

    The arguments are the options of `clusternash compare`; `only` names the variants to run.
    Ctrl-C gives the variants done so far. This works inside a notebook's running loop too.
    """
    loaded = as_scenario(scenario, run_settings(settings, rounds, tolerance))
    names, folder = [only] if isinstance(only, str) else list(only), Path(out) if out else None
    return _written(run_comparison(loaded, names, engine, folder, overwrite), folder)


def sweep(
    scenario: Scenario | Game | str | Path,
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    seeds: int = 1,
    jobs: int | None = None,
    dask: str | None = None,
    timeout: float = SweepOptions.timeout,
    engine: Literal["agents", "array"] = "array",
    rounds: int | None = None,
    tolerance: float | None = None,
    settings: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    resume: bool = False,
    overwrite: bool = False,
) -> SweepResult:
    """Run a scenario over a grid of settings and seeds, in worker processes.

    `vary` gives dotted keys their values, as in `{"faults.packet_loss": [0, 0.3]}`. The other
    arguments are the options of `clusternash sweep`. Ctrl-C gives the runs done so far. This works
    inside a notebook's running loop too, and a script needs no `__main__` guard.
    """
    loaded = as_scenario(scenario, run_settings(settings, rounds, tolerance))
    if not isinstance(loaded.settings, Document) and not loaded.python_part():
        # Written down, a game of objects has keys that can be varied.
        loaded = from_document(loaded.document(defaults=False), loaded.name)
    grid = Grid(loaded, axes_of({} if vary is None else vary), seeds, engine)
    options = SweepOptions(dask, jobs, timeout, Path(out) if out else None, resume)
    return _written(run_sweep(grid, options, overwrite), options.out)


def _written(study: AnyStudy, folder: Path | None) -> AnyStudy:
    if folder:
        with signals_setting(threading.Event()), holding(study):
            study.write(folder)
    return study
