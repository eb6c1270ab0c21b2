PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
BIOME ?= npx --yes @biomejs/biome@2.6.11

.PHONY: demo live test lint clean

demo: $(VENV)/user
	$(BIN)/telecs demo

live: $(VENV)/beats
	$(BIN)/telecs demo --live

test: $(VENV)/dev
	$(BIN)/pytest -n auto --maxprocesses 4 --dist loadfile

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
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/beats: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[beats]'
	touch $@ $(VENV)/user

$(VENV)/dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/user $(VENV)/beats
