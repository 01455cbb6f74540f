"""What each column or register measures."""


def test_generation_is_picked_and_positive(read):
    lines = ["time,Consumption (kWh),PV (kWh)", "00:00,3,0.01", "12:00,1,-4"]
    assert read(lines, "solar", 2).values.tolist() == [[0, 4]]
