import re
import tomllib

import pytest

from clusternash.base.errors import InputError
from clusternash.tables.reader import read_table

OFFER = re.compile(r'\b([a-z_]+ = (?:\{.*?\}|\[.*?\]|".*?"|\w+)) \(--')


def check_advice(attempt, options, refusal, steps=4):
    """Every option that a refusal offers is accepted and ends that refusal, and so on."""
    for offer in map(tomllib.loads, OFFER.findall(refusal)):
        ((key, value),) = offer.items()
        assert steps, f"the advice does not end: {refusal}"
        assert options.get(key) != value, f"{key} is set already: {refusal}"
        taken = options | {key: options.get(key, {}) | value if key == "where" else value}
        try:
            attempt(taken)
        except InputError as error:
            assert OFFER.search(str(error)), f"{offer} leads from {refusal!r} to {error}"
            assert str(error) != refusal
            check_advice(attempt, taken, str(error), steps - 1)


@pytest.fixture
def read(tmp_path):
    """Save text, lines or bytes as a file and read it. The advice of every refusal is followed."""

    def save_and_read(content, kind="load", periods=4, **options):
        if not isinstance(content, str | bytes):
            content = "\n".join(content) + "\n"
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        try:
            return read_table(path, kind, periods, **options)
        except InputError as error:
            check_advice(lambda own: read_table(path, kind, periods, **own), options, str(error))
            raise

    return save_and_read
