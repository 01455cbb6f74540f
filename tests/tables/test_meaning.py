"""What each column or register measures."""

import pytest

from clusternash.base.errors import InputError

# Each series has digits of its own, so that a result shows which ones were added or subtracted.
SERIES = [(4.5, 3.5), (20.25, 10.25), (0.5, 0.25), (0.125, 0.0625), (700.5, 600.5)]


def wide(*headers):
    rows = ([f"{12 * n:02}:00", *(own[n] for own in SERIES[: len(headers)])] for n in (0, 1))
    return [",".join(map(str, row)) for row in (["time", *headers], *rows)]


def long(*registers, header="meter,register,time,value", name="7,"):
    rows = (
        f"{name}{own},{12 * n:02}:00,{SERIES[at][n]}"
        for at, own in enumerate(registers)
        for n in (0, 1)
    )
    return [header, *rows]


def across(*registers):
    rows = (f"7,{own},{SERIES[at][0]},{SERIES[at][1]}" for at, own in enumerate(registers))
    return ["meter,channel,00:00,12:00", *rows]


def named(*registers):
    return long(*registers, header="entity_id,time,state", name="")


def total(*signs):
    return [sum(sign * own[n] for sign, own in zip(signs, SERIES, strict=False)) for n in (0, 1)]


HOMES = {
    ("Import T1 kWh", "Import T2 kWh", "Export T1 kWh", "Export T2 kWh", "Gas"): (1, 1, -1, -1),
    ("Electricity 1 (Low Tariff)", "Electricity 2 (Normal Tariff)", "Returned"): (1, 1, -1),
    ("Day (kWh)", "Night (kWh)"): (1, 1),
    ("Peak", "Off-peak", "Feed-in"): (1, 1, -1),
    ("Bezug HT", "Bezug NT", "Einspeisung"): (1, 1, -1),
    ("1.8.1", "1.8.2", "2.8.0"): (1, 1, -1),
    ("Energy A+", "Energy R+", "Energy A-"): (1, 0, -1),
    ("L1 (kWh)", "L2 (kWh)", "L3 (kWh)"): (1, 1, 1),
    ("Fridge", "Aggregate", "Dishwasher"): (0, 1),
    ("Consumption", "Solar generation", "Water (m3)", "Voltage"): (1,),
    ("Usage (kWh)", "Controlled load (kWh)", "Cost", "Unit rate (p/kWh)"): (1, 1),
    ("sensor.grid_import", "sensor.gas", "sensor.grid_export"): (1, 0, -1),
}


@pytest.mark.parametrize("layout", [wide, long, across, named])
@pytest.mark.parametrize("registers", HOMES, ids="|".join)
def test_the_registers_of_a_home_make_one_meter(read, layout, registers):
    table = read(layout(*registers), periods=2)
    assert table.values.tolist() == [total(*HOMES[registers])]
    signs = [*HOMES[registers], 0, 0, 0]
    for register, sign in zip(registers, signs, strict=False):
        said = {-1: "subtracted", 0: "not read"}.get(sign)
        assert not said or any(said in note and register in note for note in table.notes)


def test_homes_keep_their_own_registers(read):
    lines = wide("Flat 1 import", "Flat 2 import", "Flat 2 export", "Flat 1 export", "Outdoor temp")
    table = read(lines, periods=2)
    assert table.names == ("Flat 1", "Flat 2")
    assert table.values.tolist() == [total(1, 0, 0, -1), total(0, 1, -1)]


@pytest.mark.parametrize(
    "names",
    [
        ("T1", "T2", "T5"),
        ("m1", "m2", "m3"),
        ("B1", "E1", "Q1"),
        ("low", "high"),
        ("load 1", "load 2"),
        ("EV 1", "EV 2"),
    ],
)
@pytest.mark.parametrize("layout", [wide, named])
def test_names_of_meters_are_not_registers(read, layout, names):
    assert read(layout(*names)).names == names


def test_people_and_streets_are_not_registers(read):
    names = ("Price", "Gas Street 4", "Solar House", "Day")
    assert read(named(*names)).names == names
    assert read(wide(*names), series="columns").names == names
    assert read(wide(*names), column=names).names == names


def test_a_gas_meter_is_left_out_but_a_home_heated_with_gas_is_not(read):
    rows = ["1,electric,3,1", "2,gas,5,2"]
    assert read(["meter,type,00:00,12:00", *rows]).names == ("1",)
    assert read(["meter,heating type,00:00,12:00", *rows]).names == ("1", "2")


@pytest.mark.parametrize(("other", "asked"), [("Afname", True), ("Gas", False)])
def test_a_register_that_is_also_given_as_a_volume_may_be_gas(read, other, asked):
    lines = long("Afname,kWh", f"{other},m³", header="meter,register,unit,time,value")
    table = read(lines, periods=2)
    assert table.values.tolist() == [total(1)]
    assert any("is it gas" in note for note in table.notes) == asked


def test_registers_may_take_turns_and_exports_be_negative(read):
    for lines in (
        ["time,Import day,Import night,Export", "00:00,,3,0", "12:00,1,,-2"],
        [
            "time,register,kWh",
            "00:00,Import night,3",
            "00:00,Export,0",
            "12:00,Import day,1",
            "12:00,Export,2",
        ],
    ):
        assert read(lines, periods=2).values.tolist() == [[3, -1]]


def test_one_register_of_two_is_noted(read):
    table = read(wide("Import T1", "Import T2"), column="Import T1")
    assert any("same meter" in note and "Import T2" in note for note in table.notes)


@pytest.mark.parametrize(
    ("header", "cell"),
    [("Price Version", 1), ("Price area", 2), ("Zone PTID", 61), ("tunnus", 643007523021086935)],
)
def test_codes_are_no_measurements(read, header, cell):
    lines = [f"time,{header},value", f"00:00,{cell},3.5", f"12:00,{cell},1"]
    assert read(lines, "price", 2).values.tolist() == [[3.5, 1]]


@pytest.mark.parametrize("header", ["Export", "Solar generation", "Gas", "Voltage"])
def test_a_file_without_loads_is_refused_unless_its_column_is_named(read, header):
    with pytest.raises(InputError, match="not loads"):
        read(wide(header))
    assert read(wide(header), periods=2, column=header).values.tolist() == [total(1)]


def test_generation_is_picked_and_positive(read):
    lines = ["time,Consumption (kWh),PV (kWh)", "00:00,3,0.01", "12:00,1,-4"]
    assert read(lines, "solar", 2).values.tolist() == [[0, 4]]
    assert read(across("GC", "GG", "CL"), "solar", 2).values.tolist() == [total(0, 1)]
    assert read(wide("Ames load", "Ames PV", "Boyd PV"), "solar").names == ("Ames", "Boyd")
    with pytest.raises(InputError, match="not generation"):
        read(wide("Import", "Export"), "solar")


@pytest.mark.parametrize(("unit", "warned"), [("kWh", False), ("MWh", True), ("Wh", True)])
def test_an_unlikely_day_is_noted(read, unit, warned):
    assert any("far outside" in note for note in read(wide(unit)).notes) == warned


def test_a_community_is_one_in_any_case(read):
    rows = ["a,EAST,00:00,3", "a,east,12:00,1", "b,east,00:00,2", "b,East ,12:00,1"]
    assert read(["meter,community,time,kWh", *rows]).labels == {"community": ("east", "east")}
    rows[0] = "a,west,00:00,3"
    assert "'community' is not used" in read(["meter,community,time,kWh", *rows]).notes[0]


def test_an_export_in_an_unknown_language_is_noted_by_its_shape(read):
    rows = [f"{h}:00,{1 + h % 2},{int(8 < h < 17)}" for h in range(24)]
    assert any(
        "'betáplálás' is zero all night" in note
        for note in read(["idő,vételezés,betáplálás", *rows]).notes
    )


def test_a_misspelt_community_is_no_register(read):
    rows = [
        f"a,east,{own},{t},{v}" for own, v in (("in", 3), ("export", 1)) for t in ("0:00", "12:00")
    ]
    rows[0] = rows[0].replace("east", "EAST")
    assert read(["meter,community,register,time,kWh", *rows], periods=2).values.tolist() == [[2, 2]]
