"""`clusternash --help` against `python -c "import numpy, pydantic"`.

Wall time of the whole process; the best of runs taken in turns.
"""

import sys
from collections.abc import Iterator

from ..command import CLUSTERNASH, usage_of
from ..findings import Comparison, Finding

COMMANDS = ((CLUSTERNASH, "--help"), (sys.executable, "-c", "import numpy, pydantic"))


def run(quick: bool) -> Iterator[Finding]:
    turns = [[usage_of(*own).seconds for own in COMMANDS] for _ in range(2 if quick else 15)]
    ours, imports = (1e3 * min(own) for own in zip(*turns, strict=True))
    what = "`--help` against importing NumPy and pydantic"
    yield Comparison(what, ours, imports, "ms wall", within=1.5)
