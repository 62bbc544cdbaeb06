PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint unit selftest bench

run: .venv/ready
	$(BIN)/mcptt-conformance run $(ARGS)

test: lint unit selftest

lint: .venv/ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

# The tests mostly wait for sockets, so more workers than cores pay off.
unit: .venv/ready
	$(BIN)/pytest tests -n 4 --dist worksteal -q

selftest: .venv/ready
	$(BIN)/mcptt-conformance selftest

bench: .venv/ready
	$(BIN)/python -m benchmarks $(ARGS)

.venv/ready: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	$(BIN)/python -m compileall -q src steps
	touch $@
