"""The hardware and software that the figures belong to."""

import os
import platform
import re
from importlib.metadata import distributions
from pathlib import Path

PACKAGES = (
    "clusternash",
    "numpy",
    "scipy",
    "pyzmq",
    "mango-agents",
    "tvopt",
    "nashopt",
    "jax",
    "cvxpy",
    "osqp",
    "clarabel",
    "numba",
)


def describe_machine() -> str:
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    installed = {own.name.lower(): own.version for own in distributions()}
    versions = ", ".join(f"{name} {installed[name]}" for name in PACKAGES if name in installed)
    return (
        f"{_processor()}, {cores} cores, {memory:.0f} GiB, {platform.system()} "
        f"{platform.machine()}; load {os.getloadavg()[0]:.1f} at the start.\n"
        f"Python {platform.python_version()}, {versions}."
    )


def _processor() -> str:
    listing = Path("/proc/cpuinfo")
    named = listing.exists() and re.search(r"model name\s*: (.+)", listing.read_text())
    return named[1] if named else platform.processor() or "Unnamed processor"
