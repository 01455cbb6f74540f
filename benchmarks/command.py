"""The wall time and peak memory of a command.

A child's recorded peak starts at its parent's size. So this file, which imports next to nothing,
runs as a script between the two.
"""

import json
import resource
import subprocess
import sys
import sysconfig
import time
from pathlib import Path
from typing import NamedTuple

CLUSTERNASH = str(Path(sysconfig.get_path("scripts")) / "clusternash")


class Usage(NamedTuple):
    seconds: float
    peak_mebibytes: float
    output: str


def usage_of(*command: str) -> Usage:
    return Usage(*json.loads(_output_of([sys.executable, "-I", __file__, *command])))


def _output_of(command: list[str]) -> str:
    ended = subprocess.run(command, capture_output=True, text=True, check=False)
    if ended.returncode not in (0, 3):  # 3 is the round limit, which the races check themselves
        raise RuntimeError(f"status {ended.returncode}: {ended.stderr.strip()[-300:]}")
    return ended.stdout


if __name__ == "__main__":
    began = time.perf_counter()
    output = _output_of(sys.argv[1:])
    seconds = time.perf_counter() - began
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    print(json.dumps(Usage(seconds, peak / 2 ** (20 if sys.platform == "darwin" else 10), output)))
