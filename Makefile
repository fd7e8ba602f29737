PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: demo test bench chaos lint precompile kafka bytecode system-packages

demo: .venv/runtime
	$(BIN)/airside demo

# More workers than cores, since the tests on real servers mostly wait. tests/conftest.py orders the files.
test: bytecode kafka
	$(BIN)/python -m pytest -n 4 --dist loadfile --no-loadscope-reorder $(TESTS)

bench: .venv/benchmarks system-packages
	$(BIN)/python -m benchmarks.speed $(BENCH)

chaos: .venv/development system-packages
	$(BIN)/python -m tests.chaos $(CHAOS)

lint: .venv/development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Otherwise each worker of the tests would do these for itself, at the same time.
precompile: bytecode
	$(BIN)/python -m streams.cli.precompile

kafka: .venv/development system-packages
	$(BIN)/python -c 'from streams.kafka.local_services import fetch_kafka; fetch_kafka()'

# With PYTHONDONTWRITEBYTECODE, each command that a test starts would spend a second on this.
bytecode: .venv/development
	$(BIN)/python -m compileall -q schemas processors streams benchmarks tests

system-packages:
	@sh infra/system-packages.sh

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' \
		|| { echo "Airside needs Python 3.11 or later. Name one: make PYTHON=python3.12"; exit 1; }
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

.venv/runtime: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) -e .
	@touch $@

.venv/development: pyproject.toml constraints.txt | $(BIN)/python
	$(PIP) -e '.[dev]'
	@touch $@ .venv/runtime

.venv/benchmarks: .venv/development
	$(PIP) -e '.[bench]'
	@touch $@
