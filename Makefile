PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL ?= $(BIN)/pip install
BIOME ?= npx --yes @biomejs/biome@2.6.11
# One more than the cores, since many tests wait for a server or a browser.
WORKERS ?= $(shell $(PYTHON) -c 'import os; print(min(os.cpu_count() + 1, 5))')

.PHONY: demo live test lint clean

demo: $(VENV)/user
	$(BIN)/telecs demo

live: $(VENV)/user
	$(BIN)/telecs demo --live

test: $(VENV)/dev
	$(BIN)/python -m tests.compile_kernels
	$(BIN)/pytest -n $(WORKERS) --dist worksteal

lint: $(VENV)/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIOME) lint --error-on-warnings

clean:
	rm -rf $(VENV) dist

$(BIN)/pip:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "telecs needs Python 3.11 or later: set PYTHON")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/user: pyproject.toml | $(BIN)/pip
	$(INSTALL) --quiet --editable .
	touch $@

$(VENV)/dev: pyproject.toml | $(BIN)/pip
	$(INSTALL) --quiet --editable '.[dev]'
	touch $@ $(VENV)/user
