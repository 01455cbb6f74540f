PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
BENCH_VENV ?= .venv-bench
# The lowest releases of the dependencies have wheels only for the lowest Python.
OLDEST_PYTHON ?= python3.11
OLDEST_VENV ?= .venv-oldest
FOLDERS := agents base cli deployment games network reports runs scenarios studies tables transport

.PHONY: run test test-slow test-oldest test-containers lint types bench clean

run: $(VENV)/.base
	$(BIN)/clusternash run paper --out build/paper --overwrite

test: $(VENV)/.test
	$(BIN)/pytest -q -n 3 --dist worksteal

test-slow: $(VENV)/.test
	$(BIN)/pytest -q -n 2 --dist worksteal -m slow

test-oldest: $(OLDEST_VENV)/.lowest
	PATH="$(abspath $(OLDEST_VENV))/bin:$$PATH" .ci/main-commands

$(OLDEST_VENV)/.lowest: pyproject.toml .ci/lowest_versions.py
	$(OLDEST_PYTHON) -m venv $(OLDEST_VENV)
	$(OLDEST_PYTHON) .ci/lowest_versions.py > $@.txt
	$(OLDEST_VENV)/bin/python -m pip install --quiet --no-compile --editable . -c $@.txt
	@touch $@

test-containers: $(VENV)/.test
	$(BIN)/pytest -q -m containers tests/containers

lint: $(VENV)/.lint types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

# mypy needs the folders in the shape in which they install.
types: $(VENV)/.lint
	@mkdir -p build/typed/clusternash
	@for path in $(FOLDERS) api/*.py; do ln -sfn ../../../$$path build/typed/clusternash/; done
	$(BIN)/mypy

# For some races only, or at small sizes: make bench RACES="--quick tcp"
bench: $(BENCH_VENV)/.peers
	$(BENCH_VENV)/bin/python -m benchmarks $(RACES)

# The peers get an environment of their own, so that users never install them.
$(BENCH_VENV)/.peers: pyproject.toml benchmarks/requirements.txt
	$(PYTHON) -m venv $(BENCH_VENV)
	$(BENCH_VENV)/bin/python -m pip install --quiet --editable . -r benchmarks/requirements.txt
	@touch $@

clean:
	rm -rf $(VENV) $(OLDEST_VENV) $(BENCH_VENV) build *.egg-info

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.test $(VENV)/.lint: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	@touch $@ $(VENV)/.base
