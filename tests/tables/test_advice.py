"""Pasting the first option that each refusal offers leads to the right values.

The fixture `read` also follows the advice of every refusal in the other tests.
"""

import json
import re
import shlex

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

from clusternash.base.errors import InputError
from clusternash.cli.read import read as command

FLAGS = re.compile(r"""(?<=["}\]\w]) \((--[a-z-]+ (?:"[^"]*"|'[^']*'|[^)])+|--counters)\)""")
DAY = np.array([3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8, 9, 7, 9, 3, 2, 3, 8, 4, 6, 2, 6, 4]) / 8


def followed(path, lines, kind="load"):
    """The values, and how many questions were asked."""
    path.write_text("\n".join(lines), encoding="utf-8")
    words = [str(path), "--json", "--as", kind]
    for asked in range(5):
        try:
            shown = CliRunner().invoke(command, words, catch_exceptions=False).stdout
            return json.loads(shown)["values"], asked
        except InputError as error:
            offer = FLAGS.search(str(error))
            assert offer, error
            words += shlex.split(offer[1])
    raise AssertionError(f"the advice does not end: {words}")


def hours(header, row, day="2024-01-15 "):
    return [header, *(row.format(t=f"{day}{h:02}:00", v=v, h=h + 1) for h, v in enumerate(DAY))]


def in_utc():
    stamps = np.datetime64("2024-01-14T23:00") + np.arange(24) * np.timedelta64(1, "h")
    return ["time,kWh", *(f"{stamp}Z,{value}" for stamp, value in zip(stamps, DAY, strict=True))]


CASES = {
    "the same name twice": hours("time,Usage,Usage", "{t},{v},{v}"),
    "an id beside the load": hours("time,Name,PTID,Load,Load factor", "{t},a,61757,{v},0.5"),
    "power in kW": hours("time,Active power", "{t},{v}"),
    "power in W": ["time,Leistung", *(f"{h}:00,{1000 * v}" for h, v in enumerate(DAY))],
    "a local day in UTC": in_utc(),
    "a first day in part": ["time,kWh", "2024-01-14 23:00,9", *hours("", "{t},{v}")[1:]],
    "days without dates": [
        "hour,kWh", "24,9", *hours("", "{h},{v}")[1:], *(f"{h},7" for h in range(1, 25))
    ],
    "a week of bare numbers": [*map(str, DAY), *["0.5"] * 144],
    "unknown codes": hours("meter,category,time,kWh", "7,CL,{t},0.5\n7,GC,{t},{v}\n7,GG,{t},1.5"),
    "a header with a dollar": hours("time,Usage $x (kWh),Import (kW),Other", "{t},{v},{v},0.5"),
    "a net value": hours("time,Net (kWh),Export (kWh)", "{t},{v},0.5"),
}  # fmt: skip


@pytest.mark.parametrize("case", CASES)
def test_one_option_settles_a_doubt(tmp_path, case):
    values, asked = followed(tmp_path / "table.csv", CASES[case])
    np.testing.assert_allclose(values, [DAY])
    assert asked == 1


def test_the_price_is_offered_and_not_its_parts(tmp_path):
    lines = hours("time,Export price,Price,Congestion price", "{t},0.5,{v},0.25")
    assert followed(tmp_path / "table.csv", lines, "price") == ([DAY.tolist()], 1)


OTHERS = ["Gas (m3)", "Voltage", "Cost", "Solar (kWh)", "Meter ID", "Dishwasher", "Block"]


@settings(max_examples=20, derandomize=True, deadline=None, database=None)
@given(st.data(), st.booleans(), st.booleans(), st.booleans(), st.booleans())
def test_any_home_comes_out_as_drawn_or_net(tmp_path_factory, data, tariffs, feeds, counters, long):
    night = np.arange(24) < 7
    drawn = {"Import T1": DAY * night, "Import T2": DAY * ~night} if tariffs else {"Import": DAY}
    others = data.draw(st.lists(st.sampled_from(OTHERS), unique=True, max_size=3))
    others = [own for own in others if not (own == "Dishwasher" and tariffs)]
    series = drawn | {"Export": DAY[::-1] / 2} if feeds else drawn
    series = series | {own: DAY * 0 + 7 if own == "Meter ID" else np.roll(DAY, 5) for own in others}
    if counters:
        series = {key: 500 + np.cumsum([0, *own]) for key, own in series.items()}
    order = data.draw(st.permutations(list(series)))
    stamps = np.datetime64("2024-01-15T00:00") + np.arange(24 + counters) * np.timedelta64(1, "h")
    lines = [",".join(["time", *order])]
    lines += [
        ",".join([str(t), *(f"{series[key][n]:.10g}" for key in order)])
        for n, t in enumerate(stamps)
    ]
    if long:
        lines = ["meter,register,time,value"]
        lines += [f"7,{key},{t},{series[key][n]}" for key in order for n, t in enumerate(stamps)]
    values, _ = followed(tmp_path_factory.mktemp("home") / "table.csv", lines)
    assert values in ([DAY.tolist()], [(DAY - feeds * DAY[::-1] / 2).tolist()])
