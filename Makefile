PYTHON ?= python3
BIN := .venv/bin

.PHONY: report test lint docs

report: .venv/installed
	$(BIN)/compartments report tennessee_policy

test: .venv/installed
	$(BIN)/python -m pytest -n auto --maxprocesses 4

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/installed
	$(BIN)/mkdocs build --strict

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
