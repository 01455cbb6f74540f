"""A table of devices to start from."""

from collections.abc import Sequence

_HEADER = (
    "home",
    "device",
    "capacity kWh",
    "power kW",
    "efficiency",
    "arrival",
    "departure",
    "energy needed kWh a day",
    "COP",
)
_ROWS = (
    (0, "battery", 10, 5, 0.95, None, None, None, None),
    (0, "car", 60, 11, 0.9, "18:00", "07:00", 12, None),
    (1, "car", 40, 3.7, 0.9, "08:30", "16:45", 8, None),
    (1, "heat pump", 12, 2.5, None, None, None, 30, 3),
    (2, "water heater", 10, 2, None, None, None, 6, None),
)


def sample_rows(names: Sequence[str]) -> list[Sequence[object]]:
    """A header and one or two of each kind, for the first of these homes."""
    return [_HEADER, *((names[home % len(names)], *rest) for home, *rest in _ROWS)]
