"""Stage 2: where the header, the series and the readings are."""
