"""The keys of a scenario file. `docs/scenarios.md` says what each means."""
