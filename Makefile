PYTHON ?= python3
ifeq ($(OS),Windows_NT)
SCRIPTS := Scripts
else
SCRIPTS := bin
endif
BIN := .venv/$(SCRIPTS)
LOWEST := .venv-lowest/$(SCRIPTS)

# One worker more than two cores, since the live tests mostly wait.
PYTEST := pytest -q -n 3 --dist worksteal

.PHONY: demo test types pytest test-lowest bench

demo: .venv/installed
	$(BIN)/covote demo

test: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	"$(MAKE)" --no-print-directory -j 2 types pytest

types: .venv/installed-dev
	$(BIN)/mypy

pytest: .venv/installed-dev
	$(BIN)/python tests/live/install_chromium.py
	$(BIN)/$(PYTEST)

test-lowest: .venv-lowest/installed
	$(LOWEST)/python tests/live/install_chromium.py
	$(LOWEST)/$(PYTEST)

bench: .venv/installed-dev
	$(BIN)/python benchmarks/all.py

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | .venv/pyvenv.cfg
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/installed-dev: pyproject.toml | .venv/pyvenv.cfg
	$(BIN)/python -m pip install -q torch==2.13.0
	$(BIN)/python -m pip install -q -e ".[dev]"
	touch $@ .venv/installed

.venv-lowest/installed: pyproject.toml tests/lowest_versions.py
	$(PYTHON) -m venv --clear .venv-lowest
	$(LOWEST)/python tests/lowest_versions.py > .venv-lowest/lowest.txt
	$(LOWEST)/python -m pip install -q -r .venv-lowest/lowest.txt -e ".[test]"
	touch $@
