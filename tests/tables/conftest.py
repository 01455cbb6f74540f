import pytest

from clusternash.tables.options import TableOptions
from clusternash.tables.reader import read_table


@pytest.fixture
def read(tmp_path):
    """Save text, lines or bytes as a file and read it."""

    def save_and_read(content, kind="load", periods=4, **options):
        if not isinstance(content, str | bytes):
            content = "\n".join(content) + "\n"
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, kind, periods, TableOptions(**options))

    return save_and_read
