"""The pipe on which a child process takes its orders, and learns that its parent has gone."""

import os
from typing import BinaryIO


def take_standard_input() -> BinaryIO:
    """Standard input under a private descriptor, with the null device in its place.

    A child waits on the pipe in one thread while it works in another. On Windows a compiled
    library such as SciPy's looks at standard input as it loads, and would wait for that read.
    """
    pipe = os.fdopen(os.dup(0), "rb")
    null = os.open(os.devnull, os.O_RDONLY)
    os.dup2(null, 0)
    os.close(null)
    return pipe
