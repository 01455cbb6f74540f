"""Writing to `out` for a Python caller, who must not lose a result to a fault in that."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from .reports.pictures import DrawingError


class UnsavedResult(OSError):
    """The numbers could not be written. `result` is what would have been returned."""

    result: object


@contextmanager
def holding(result: object) -> Iterator[None]:
    try:
        yield
    except DrawingError as error:
        warnings.warn(str(error), RuntimeWarning, stacklevel=4)
    except OSError as error:
        unsaved = UnsavedResult(error.errno, error.strerror, error.filename)
        unsaved.result = result
        unsaved.add_note("The result is not lost: it is this error's `result`.")
        raise unsaved from error
