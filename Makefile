PYTHON ?= python3
BIN := .venv/bin
JUDGE_TESTS := tests/judge tests/capture/test_clocks.py tests/capture/test_identities_and_bodies.py
# Without bytecode on disk, each of the many processes below would compile what it imports.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test lint bare judge unit selftest bench collected python

run: .venv/ready
	$(BIN)/mcptt-conformance run $(ARGS)

# The two installs begin at once, and the lint follows the one that it needs.
test:
	$(MAKE) --jobs 2 --output-sync lint bare collected
	$(MAKE) --jobs 2 --output-sync judge unit
	$(MAKE) selftest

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

# These tests open no socket, and must reach 90% of the judge's branches.
judge: .venv/ready
	$(BIN)/coverage run -m pytest $(JUDGE_TESTS) -q
	@$(BIN)/coverage json -q -o - | $(BIN)/python -c 'import json, sys; totals = json.load(sys.stdin)["totals"]; \
	share = totals["covered_branches"] / totals["num_branches"]; print(f"Branches of the judge reached: {share:.1%}"); sys.exit(share < 0.9)'

# Many tests wait for a timeout, so more workers than cores pay off.
unit: .venv/ready
	$(BIN)/pytest tests $(addprefix --ignore=,$(JUDGE_TESTS)) -n 8 --dist worksteal -q -rfEs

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
