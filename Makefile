PYTHON ?= python3
BIN := .venv/bin
# Without bytecode on disk, each of the many processes below would compile what it imports.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test lint bare unit selftest bench collected python

run: .venv/ready
	$(BIN)/mcptt-conformance run $(ARGS)

# The two installs begin at once, and the lint follows the one that it needs.
test:
	$(MAKE) --jobs 2 --output-sync lint bare collected
	$(MAKE) unit selftest

lint: .venv/ready
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

# The default run, from an install with no extra and none of the development tools.
# Python compiles only the modules that the run imports, where pip would compile every one.
bare: | python
	folder=$$(mktemp -d) && trap 'rm -rf "$$folder"' EXIT && $(PYTHON) -m venv "$$folder" && \
	"$$folder/bin/pip" install --quiet --disable-pip-version-check --no-compile . && \
	cd "$$folder" && bin/mcptt-conformance run

# This leaves the tests' bytecode on disk, which each worker would otherwise compile for itself.
collected: .venv/ready
	$(BIN)/pytest tests --collect-only -qqq

# Many tests wait for a timeout, so more workers than cores pay off.
unit: .venv/ready
	$(BIN)/pytest tests -n 8 --dist worksteal -q -rfEs

selftest: .venv/ready
	$(BIN)/mcptt-conformance selftest --quick

bench: .venv/ready
	$(BIN)/python -m benchmarks $(ARGS)

python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'

.venv/ready: pyproject.toml | python
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	$(BIN)/python -m compileall -q src steps
	touch $@
