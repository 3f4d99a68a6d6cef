PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --constraint constraints.txt

.PHONY: run test lint bench

# Pass Hydra overrides as in: make run ARGS="experiment=bem_fit"
run: .venv/.base
	$(BIN)/phytorch $(ARGS)

test: .venv/.dev
	$(BIN)/pytest -q --numprocesses 2

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/.sionna
	$(BIN)/python -m benchmarks $(ARGS)

.venv/.base: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) --editable .
	touch $@

.venv/.dev .venv/.sionna: .venv/.%: .venv/.base
	$(INSTALL) --editable '.[$*]'
	touch $@
