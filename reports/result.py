"""The result as users hold it: an outcome that can also show, save and load itself."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from ..runs.outcome import Outcome
from .output_folder import claim_folder
from .pictures import own_style
from .saved import RESULT_FILES, printed_json, read_result, write_result
from .summary import summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


class Result(Outcome):
    """What a run found. `docs/results.md` lists the fields."""

    def __str__(self) -> str:
        return summary(self)

    def to_json(self) -> dict[str, Any]:
        return printed_json(self)

    def strategies_frame(self) -> "DataFrame":
        """`x`, with a row for each cluster and agent, by their names where they have any."""
        import pandas as pd

        game = self.scenario.game if self.scenario else None
        index = pd.Index(range(len(self.x)), name="agent")
        if game:
            clusters = pd.Index(game.cluster_names or range(len(game.clusters)))
            labels = [clusters.take(game.cluster_of), pd.Index(game.names or index)]
            index = pd.MultiIndex.from_arrays(labels, names=["cluster", "agent"])
        columns = pd.RangeIndex(self.x.shape[1], name="coordinate")
        return pd.DataFrame(self.x, index=index, columns=columns, copy=True)

    def history_frame(self) -> "DataFrame":
        """`history`, by round."""
        import pandas as pd

        return pd.DataFrame(self.history).set_index("round")

    def plot(self) -> "Figure":
        """The convergence plot, as a matplotlib figure."""
        from .figures.convergence import convergence_figure

        return convergence_figure(self)

    def _repr_html_(self) -> str:
        from .page.run_page import notebook_view

        with own_style():
            return notebook_view(self)

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write what `--out` writes."""
        claim_folder(Path(folder), RESULT_FILES, overwrite)
        write_result(self, Path(folder))

    @classmethod
    def load(cls, folder: str | Path) -> Self:
        """Read what `--out` or `save` wrote."""
        return cls(**vars(read_result(Path(folder))))
