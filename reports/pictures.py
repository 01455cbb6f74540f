"""Writing a folder's figures and page, which come after its numbers since drawing can fail."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from ..base.errors import RunError
from ..base.files import write_atomic


class DrawingError(RunError):
    """A figure or a page is missing, but the numbers are saved."""


@contextmanager
def own_style() -> Iterator[None]:
    """matplotlib's defaults, whatever a matplotlibrc or the host program has set.

    A figure reads them both as it is made and as it is saved.
    """
    import matplotlib

    with matplotlib.rc_context():
        matplotlib.rcdefaults()
        yield


def write_pictures(folder: Path, painters: Mapping[str, Callable[[], str | bytes]]) -> None:
    """Each file is tried, and the first failure is raised at the end.

    Painters import matplotlib themselves, as even that can fail on a user's settings.
    """
    failures: list[tuple[Path, Exception]] = []
    for name, paint in painters.items():
        try:
            with own_style():
                write_atomic(folder / name, paint())
        except Exception as error:
            failures.append((folder / name, error))
    if failures:
        path, cause = failures[0]
        why = getattr(cause, "strerror", None) or f"{type(cause).__name__}: {cause}"
        more = f" (nor were {len(failures) - 1} more)" * (len(failures) > 1)
        raise DrawingError(
            f"{path}: was not written{more}: {why}; the numbers are saved in {folder}"
        ) from cause
