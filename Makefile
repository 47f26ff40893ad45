PYTHON ?= python3
BIN := .venv/bin
# On Python 3.11 this release has a CPU build; an unpinned torch brings gigabytes of CUDA.
TORCH ?= torch==2.13.0

.PHONY: run test docs benchmarks

run: .venv/.core
	$(BIN)/qc-gym evaluate --suite kidney-100 --episodes 100

test: .venv/.all docs
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-logo
	$(BIN)/mypy
	$(BIN)/pytest -n 2

docs: .venv/.all
	$(BIN)/python -m sphinx --fail-on-warning --fresh-env --quiet docs build/docs
	@echo "The manual is in build/docs/index.html"

# The page names its own commands, so that none is left out.
benchmarks: .venv/.all
	grep -o 'python -m benchmarks[^`]*' docs/performance.md | sed 's|^|$(BIN)/|' | sh -ex

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.all: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet $(TORCH) --editable ".[train,frames,cluster,docs,test]"
	touch $@ .venv/.core
