"""Tables without a clock, such as a list of devices."""

import numpy as np
import pytest

from clusternash.base.errors import InputError
from clusternash.tables.small_tables import read_small_table


def test_headers_rows_and_numbers(tmp_path):
    path = tmp_path / "devices.csv"
    text = "Geräte\n\nhome;capacity;efficiency;\n007;13,5 kWh;95 %;\n;;;\n Müller ;1.200;;\n"
    path.write_bytes(text.encode("cp1252"))
    table = read_small_table(path)
    assert (table.headers, table.row_numbers) == (["home", "capacity", "efficiency"], [4, 6])
    assert [row[0] for row in table.rows] == ["007", "Müller"]
    values, units = table.numbers(1)
    assert (values.tolist(), units) == ([13.5, 1200], ["kWh", ""])
    np.testing.assert_equal(table.numbers(2)[0], [0.95, np.nan])
    with pytest.raises(InputError, match="row 6, column 'home': 'Müller' is not a number"):
        table.numbers(0)
