"""The two errors that users see. Each says whose fault it was."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """The input is at fault. The message names the key or row, the value and the remedy."""


class RunError(RuntimeError):
    """The input was accepted, but something failed while running."""


@contextmanager
def located(place: str, joint: str = ": ") -> Iterator[None]:
    """Put a file name or key in front of any InputError raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}{joint}{error}") from error.__cause__


def in_words(error: OSError) -> str:
    """The path and the cause, without the error's number."""
    return f"{error.filename}: {error.strerror}" if error.filename else error.strerror or str(error)


def suggest(word: str, known: Iterable[str]) -> str:
    """A remedy for a name that is not known: the nearest one, or else the choices."""
    choices = list(known)
    typed = word, word.lower()
    if nearest := [near for own in typed for near in difflib.get_close_matches(own, choices, n=1)]:
        return f"did you mean {nearest[0]!r}?"
    return f"choose from {listing(choices, most=20)}" if choices else "none is defined"


def listing(items: Iterable[object], most: int = 8) -> str:
    """Items for a message, cut short where there are many."""
    words = [str(item) for item in items]
    shown = ", ".join(words[:most])
    return shown if len(words) <= most else f"{shown} and {len(words) - most:,} more"
