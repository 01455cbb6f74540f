"""The result as users hold it: an outcome that can also show, save and load itself."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from ..runs.outcome import Outcome
from .output_folder import claim_folder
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
        from .figures.convergence import convergence_figure

        return convergence_figure(self)

    def _repr_html_(self) -> str:
        from .page.run_page import notebook_view

        return notebook_view(self)

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write what `--out` writes."""
        claim_folder(Path(folder), RESULT_FILES, overwrite)
        write_result(self, Path(folder))

    @classmethod
    def load(cls, folder: str | Path) -> Self:
        """Read what `--out` or `save` wrote."""
        return cls(**vars(read_result(Path(folder))))
