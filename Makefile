PYTHON ?= python3
BIN := .venv/bin
# More processes than two cores can run, since many tests wait for a worker or a broker.
JOBS ?= 4
PYTEST = $(BIN)/pytest --numprocesses $(JOBS)
# The tests start hundreds of processes, each of which would compile the package's source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-kafka test-tools test-install lint schemas

demo: .venv/runs
	$(BIN)/replanner demo

test: .venv/ready
	$(PYTEST)

# REPLANNER_TEST_BROKER=HOST:PORT names a broker to use. Otherwise Maven fetches one, and each process runs its own.
test-kafka: JOBS = 3
test-kafka: .venv/ready
	REPLANNER_TEST_BROKER=$${REPLANNER_TEST_BROKER:-apache} $(PYTEST) tests/service

# Needs on PATH the programs that .ci/run installs.
test-tools: .venv/ready
	$(BIN)/pip install --quiet --editable '.[validators]'
	$(PYTEST) -m tools

test-install: .venv/ready
	$(PYTEST) -m install

schemas: .venv/ready
	$(BIN)/python -m replanner.messages.schemas schemas

lint: .venv/ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/pip:
	@echo "Making a virtual environment in .venv"
	@$(PYTHON) -m venv .venv

# Only what the product needs. Python compiles the few modules that it imports sooner than pip compiles them all.
.venv/runs: pyproject.toml | $(BIN)/pip
	@echo "Installing Replanner and its dependencies. This happens once."
	$(BIN)/pip install --no-compile --editable .
	@touch $@

.venv/ready: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ .venv/runs
