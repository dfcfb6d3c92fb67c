PYTHON ?= python3
# cuda12 or cuda13, to match the driver.
CUDA ?= cuda12
BIN := .venv/bin

.PHONY: run test test-cuda lint bench install

run: .venv/installed
	$(BIN)/kpi study quick --store results/quick

test: .venv/installed-test
	$(BIN)/pytest -n 2 --dist loadfile -m "not cuda"

test-cuda: .venv/installed-test .venv/installed-$(CUDA)
	$(BIN)/python -c "import cupy, dask_cuda"
	$(BIN)/pytest -m cuda tests/cuda

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

bench: .venv/installed-bench
	$(BIN)/python -m benchmarks

install: .venv/installed-dev

$(BIN)/pip:
	$(PYTHON) -c 'import sys; sys.exit("kpi needs Python 3.11 or later: make PYTHON=python3.11" if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@ .venv/installed
