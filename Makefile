PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --constraint constraints.txt

.PHONY: run test test-slow gpu-path lint examples package docs api figures notebooks bench

# Run something else as in: make run ARGS="experiment=nr_speed"
run: .venv/.base
	$(BIN)/phytorch $(or $(ARGS),experiment=nr_link)

test: .venv/.dev
	$(BIN)/pytest -q --numprocesses 2

test-slow: .venv/.dev
	$(BIN)/pytest -q --numprocesses 2 -m slow

# Each needs a process of its own: the one registers a device, the other replaces Triton's compiler.
gpu-path: .venv/.dev
	$(BIN)/pytest -q --numprocesses 2 -m emulated tests/devices/test_emulated_gpu.py
	TRITON_INTERPRET=1 $(BIN)/pytest -q --numprocesses 2 -m triton tests/devices/test_triton.py

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

examples: .venv/.dev
	$(BIN)/pytest -q --numprocesses 2 -m examples tests/manual/test_examples.py
	PATH="$(CURDIR)/$(BIN):$$PATH" CI=true OMP_NUM_THREADS=1 \
		$(BIN)/pytest -q --numprocesses 2 --nbmake notebooks

package: .venv/.dev
	PYTHON=$(PYTHON) scripts/check_package.sh

docs: .venv/.dev
	NO_MKDOCS_2_WARNING=1 $(BIN)/python -m mkdocs $(or $(ARGS),build)

api: .venv/.dev
	$(BIN)/python -m scripts.api_page > docs/reference/api.md

figures: .venv/.dev
	$(BIN)/python -m scripts.draw_figures $(ARGS)

notebooks: .venv/.dev
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/python -m scripts.run_notebooks $(ARGS)

bench: .venv/.dev
	$(BIN)/python -m benchmarks $(ARGS)

.venv/.base: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) --editable .
	touch $@

.venv/.dev: .venv/.base
	$(INSTALL) --editable '.[dev]'
	touch $@
