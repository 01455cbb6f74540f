"""One module for each race, whose `run(quick)` yields findings as it gets them."""
