"""`init --loads`: from a user's tables to a scenario that runs."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from support import invoke, reference

import clusternash
from clusternash.base.errors import InputError
from clusternash.cli.init import init
from clusternash.reports.energy.headlines import energy_facts
from clusternash.reports.energy.report import energy_report

HOURS = [f"{hour:02}:00" for hour in range(24)]
EVENING = 0.4 + 1.5 * np.exp(-(((np.arange(24) - 18) / 2) ** 2))


@pytest.fixture(autouse=True)
def _empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, rows):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    with Path(name).open("w", encoding="utf-8", newline="") as stream:
        csv.writer(stream).writerows(rows)


def write_loads(values, names=None, file="loads.csv", **labels):
    names = names or [f"m{at}" for at in range(len(values))]
    rows = zip(names, *labels.values(), *np.transpose(values).tolist(), strict=True)
    write(file, [["meter", *labels, *HOURS], *rows])


def write_prices(header="[EUR/MWh]"):
    """Two zones on two days; the north pays hour - 10 on the second."""
    rows = [
        [f"2024-05-0{day} {clock}", hour - 5 * day, 77.5]
        for day in (1, 2)
        for hour, clock in enumerate(HOURS)
    ]
    write("prices.csv", [["time", f"North {header}", f"South {header}"], *rows])


def homes(count):
    return (EVENING * np.linspace(0.5, 1.5, count)[:, None]).round(4)


def initialise(*arguments):
    done = CliRunner().invoke(init, arguments, catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.output


def solved(file="scenario.toml"):
    result = clusternash.run(file, engine="array")
    assert result.converged
    return result


def test_without_loads_the_starter_is_written():
    initialise()
    assert solved().x.shape == (12, 6)


def test_two_commands_give_schedules_from_any_folder_even_after_a_move(no_pictures):
    write_loads(homes(3), file='work/da ta/"$it\'s" \\ ü.csv')
    loads = next(Path("work/da ta").iterdir())
    assert invoke("init", "--loads", loads, "--out", "work/new/day.toml").returncode == 0
    shutil.move("work", "moved")
    done = invoke("run", "moved/new/day.toml", "--out", "results")
    assert done.returncode == 0, done.stderr
    assert f"{homes(3).sum():.1f} kWh, unchanged" in done.stdout
    assert json.loads(Path("results/result.json").read_text())["names"] == ["m0", "m1", "m2"]
    assert Path("results/schedules.csv").exists()


def test_a_file_name_with_a_tilde_is_no_home_folder():
    write_loads(homes(2), file="~loads.csv")
    initialise("--loads", "~loads.csv")
    assert clusternash.load("scenario.toml").game.agents == 2


def test_the_defaults_scale_with_the_number_and_size_of_the_meters():
    cuts = []
    for count, size in ((4, 1), (4, 1000), (400, 0.01)):
        write_loads(np.tile(size * EVENING, (count, 1)))
        initialise("--loads", "loads.csv", "--overwrite", "--flexibility", "1")
        load = solved().x.sum(axis=0) / (count * size)
        cuts.append(load.std() / EVENING.std())
    # Equal households in four equal communities keep 2w / (2w + slope * (m + m / 4)) of each bump.
    assert cuts == pytest.approx([1 / 2.25] * 3, rel=0.01)


def test_energy_is_kept_and_only_exporters_are_negative():
    solar = EVENING - 2 * np.exp(-(((np.arange(24) - 12) / 3) ** 2))
    loads = np.vstack([homes(2), np.zeros(24), solar, -EVENING]).round(4)
    write_loads(loads)
    write_prices()
    said = initialise(
        *("--loads", "loads.csv", "--prices", "prices.csv", "--day", "2024-05-02"),
        *("--price-column", "North", "--flexibility", "1"),
    )
    assert "no consumption to shift: 'm2', 'm4'" in said
    x = solved().x
    assert x.sum(axis=1) == pytest.approx(loads.sum(axis=1))
    assert (x >= np.minimum(loads, 0) - 1e-12).all()
    assert x[[2, 4]] == pytest.approx(loads[[2, 4]])
    assert (x[:2, :6] > loads[:2, :6]).all()  # the night's prices are negative


@pytest.mark.parametrize(("loads", "share"), [(np.zeros((2, 24)), "0.3"), (homes(3), "0")])
def test_with_nothing_to_move_nothing_moves(loads, share):
    write_loads(loads)
    initialise("--loads", "loads.csv", "--flexibility", share)
    result = solved()
    assert result.x == pytest.approx(loads)
    assert "unchanged" in dict(energy_facts(energy_report(result)))["peak"]


def test_prices_reach_the_game_per_kwh_once_each_doubt_is_settled_by_the_flag_named():
    write_loads(homes(2))
    write_prices(header="price")
    given = ["--loads", "loads.csv", "--prices", "prices.csv", "--periods", "12"]
    answers = {"--price-day": "2024-05-02", "--price-column": "North", "--price-unit": "EUR/MWh"}
    while answers:
        with pytest.raises(InputError) as refusal:
            initialise(*given)
        (flag,) = (flag for flag in answers if f"({flag}" in str(refusal.value))
        given += [flag, answers.pop(flag)]
    initialise(*given)
    cost = clusternash.load("scenario.toml").game.cost
    at_average_load = cost.price(np.full((1, 12), homes(2).sum() / 12))[0]
    assert at_average_load == pytest.approx((np.arange(0.5, 24, 2) - 10) / 1000, abs=1e-7)


def test_options_for_the_loads_are_kept_in_the_scenario():
    rows = [[name, kind, *row] for name in "ab" for kind, row in zip("xy", homes(2), strict=True)]
    write("loads.csv", [["meter", 'the "category"', *HOURS], *rows])
    initialise("--loads", "loads.csv", "--where", 'the "category"=y', "--unit", "Wh")
    nominal = clusternash.load("scenario.toml").game.cost.nominal
    assert nominal == pytest.approx(homes(2)[[1, 1]] / 1000)


@pytest.mark.parametrize(
    ("header", "arguments"),
    [
        ("community", []),
        ("feeder", ["--community-column", "Feeder"]),
        ("feeder", ["--communities", "groups.csv", "--community-column", "street"]),
    ],
)
def test_communities_keep_each_meter_with_its_own_load_and_name(header, arguments):
    names, streets = ["=1+1", "<b>x</b>", "007", '$x$ "\\'], ["$a", "0 # b", "$a", "0 # b"]
    write_loads(homes(4), names, **{header: streets})
    groups = list(zip(names, "wxyz", streets, strict=True))[::-1]
    write("groups.csv", [["meter", "owner", "street"], *groups])
    initialise("--loads", "loads.csv", *arguments)
    game = clusternash.load("scenario.toml").game
    assert game.cluster_names == ("$a", "0 # b")
    assert game.names == tuple(names[at] for at in (0, 2, 1, 3))
    assert game.cost.nominal == pytest.approx(homes(4)[[0, 2, 1, 3]])


def test_a_count_makes_even_communities():
    write_loads(homes(30))
    initialise("--loads", "loads.csv", "--communities", "4")
    assert sorted(clusternash.load("scenario.toml").game.clusters) == [7, 7, 8, 8]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--prices prices.csv", "without --loads"),
        ("loads.csv --overwrite", "did you mean --loads loads.csv"),
        ("a.toml --out b.toml", "give one"),
        (".", "is a folder"),
        ("loads.csv/a.toml", "cannot be written"),
        ("notes --loads loads.csv", "add --overwrite"),
        ("--loads loads.csv --price-day 2024-05-01", "without --prices"),
        ("--loads loads.csv --community-sheet a", "without --communities"),
        ("--loads loads.csv --flexibility 30", "from 0 to 1"),
        ("--loads loads.csv --flexibility nan", "from 0 to 1"),
        ("--loads loads.csv --communities 4", "from 1 to 3"),
        ("--loads loads.csv --communities feeder", "use --community-column"),
        ("--loads loads.csv --community-column feedr", "did you mean 'feeder'"),
        ("--loads loads.csv --community-column feeder", "'m1' has nothing"),
        ("--loads loads.csv --communities 2 --community-column feeder", "give one"),
        ("--loads loads.csv --prices prices.csv --price-day May", "--price-day 'May'"),
        ("--loads loads.csv --prices prices.csv --day 2024-05-01 --price-column *th*", "keep one"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(arguments, message):
    write_loads(homes(3), feeder=["a", "", "b"])
    write_prices()
    Path("notes").write_text("mine")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    with pytest.raises(InputError, match=message):
        initialise(*arguments.split())
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_measured_loads_and_a_day_of_negative_prices():
    loads, prices = reference("data/swiss-100-households.csv"), reference("data/smard-2024.csv")
    initialise(
        *("--loads", str(loads), "--prices", str(prices)),
        *("--day", "2024-05-01", "--price-column", "Deutschland"),
    )
    report = energy_report(solved())
    assert report.after.energy.sum() == pytest.approx(3831.715)
    assert report.after.load[12:16].sum() > 1.3 * report.before.load[12:16].sum()
