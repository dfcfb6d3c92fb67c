PYTHON ?= python3
# cuda12 or cuda13, to match the driver.
CUDA ?= cuda12
BIN := .venv/bin
INSTALLER ?= $(BIN)/pip
# tests/conftest.py makes the groups. In their own order, the long ones do not come last.
EVERYWHERE := -n 2 --dist loadgroup --no-loadscope-reorder -m "not cuda and not cluster"

.PHONY: run test test-cuda test-clusters test-lowest lint bench install

run: .venv/installed
	$(BIN)/kpi study quick --store results/quick

test: .venv/installed-test
	$(BIN)/pytest $(EVERYWHERE)

test-cuda: .venv/installed-test .venv/installed-$(CUDA)
	$(BIN)/python -c "import cupy, dask_cuda"
	$(BIN)/pytest -m cuda tests/cuda

# Slurm and network namespaces. It needs root, and skips what it lacks.
test-clusters: .venv/installed-test
	$(BIN)/pytest -n 2 --dist loadfile -m cluster tests/clusters

# The tests again, with every dependency at its lower bound. pip cannot resolve those in time.
test-lowest:
	$(PYTHON) -m venv --clear .venv/lowest
	$(PYTHON) .ci/lowest_versions.py > .venv/lowest/constraints.txt
	.venv/lowest/bin/pip install --quiet uv
	.venv/lowest/bin/uv pip install --quiet --python .venv/lowest \
		--constraint .venv/lowest/constraints.txt --editable ".[test]"
	.venv/lowest/bin/pytest $(EVERYWHERE)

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
	$(INSTALLER) install --quiet --editable .
	touch $@

.venv/installed-%: pyproject.toml | $(BIN)/pip
	$(INSTALLER) install --quiet --editable ".[$*]"
	touch $@ .venv/installed
