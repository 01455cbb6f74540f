"""The result as users hold it: an outcome that can also show, save and load itself."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from ..base.errors import InputError
from ..runs.checkpoints import FILE_NAME as CHECKPOINT
from ..runs.outcome import Outcome
from ..runs.run import Options, run_scenario
from ..scenarios.scenario import Scenario
from .folder import claim_folder
from .saved import RESULT_FILES, printed_json, read_result, write_result
from .summary import summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result(Outcome):
    """What a run found. `docs/results.md` lists the fields."""

    def __str__(self) -> str:
        return summary(self)

    def to_json(self) -> dict[str, Any]:
        return printed_json(self)

    def plot(self) -> "Figure":
        """The convergence plot, as a matplotlib figure."""
        from .figures import convergence_figure

        return convergence_figure(self)

    def _repr_html_(self) -> str:
        from .page import notebook_view

        return notebook_view(self)

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write what `--out` writes."""
        claim_folder(Path(folder), RESULT_FILES, overwrite)
        write_result(self, Path(folder))

    @classmethod
    def load(cls, folder: str | Path) -> Self:
        """Read what `--out` or `save` wrote."""
        return cls(**vars(read_result(Path(folder))))


async def run_and_save(scenario: Scenario, options: Options, overwrite: bool) -> Result:
    """The folder is claimed first, so that no run is lost for want of a place to put it."""
    if options.out:
        _claim_for_run(options.out, Path(scenario.name), options.resume, overwrite)
    result = Result(**vars(await run_scenario(scenario, options)))
    if options.out:
        write_result(result, options.out)
    return result


def _claim_for_run(out: Path, source: Path, resume: bool, overwrite: bool) -> None:
    resolved, resumable = out / "scenario.toml", (out / CHECKPOINT).exists()
    if source.resolve() == resolved.resolve() and not (out / "result.json").exists():
        raise InputError(
            f"--out {out}: the result would replace your own {source}; choose another folder"
        )
    names = (*RESULT_FILES, CHECKPOINT)
    claim_folder(out, names, overwrite or (resume and resumable), resumable)
