"""Limits on size. Each is checked before the memory is asked for."""

from .errors import InputError

AGENTS = 5_000_000
DIMENSION = 10_000
NUMBERS = 50_000_000  # agents times dimension
SHARED_LIMITS = 1_000
COROUTINES = 100_000
LINKS = 40_000_000  # of one layer over one period, each direction counted
HELD_NUMBERS = 400_000_000  # what ledgers and late messages keep, over all links
PERIOD = 1_000
WINDOW = 100_000
DELAY = 1_000
ROUNDS = 1_000_000_000
SCRIPTED_FAULTS = 1_000  # outages, and crashes
NODES = 256
SCENARIO_BYTES = 64 * 2**20


def require_within(key: str, count: int, what: str, limit: int, remedy: str = "") -> None:
    if count > limit:
        advice = f"; {remedy}" if remedy else ""
        raise InputError(f"{key}: {count:,} {what} are more than the limit of {limit:,}{advice}")
