PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint bare unit selftest bench

run: .venv/ready
	$(BIN)/mcptt-conformance run $(ARGS)

test: .venv/ready
	$(MAKE) --jobs 2 --output-sync lint bare
	$(MAKE) unit selftest

lint: .venv/ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

# The default run, from an install with no extra and none of the development tools.
bare:
	folder=$$(mktemp -d) && trap 'rm -rf "$$folder"' EXIT && $(PYTHON) -m venv "$$folder" && \
	"$$folder/bin/pip" install --quiet --disable-pip-version-check . && cd "$$folder" && bin/mcptt-conformance run

# The tests mostly wait for sockets, so more workers than cores pay off.
unit: .venv/ready
	$(BIN)/pytest tests -n 5 --dist worksteal -q

selftest: .venv/ready
	$(BIN)/mcptt-conformance selftest --quick

bench: .venv/ready
	$(BIN)/python -m benchmarks $(ARGS)

.venv/ready: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	$(BIN)/python -m compileall -q src steps
	touch $@
