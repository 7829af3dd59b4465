# `make demo` and `make test` need only Python 3.11 or later, and build their own environment.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.installed
# For `make test-all`: a Python that gets PyMC 6, and the oldest one, which gets the lowest versions.
NEWEST ?= $(shell .ci/find-python 3.14 3.13 3.12)
OLDEST ?= $(shell .ci/find-python 3.11)

ONE_CORE := OPENBLAS_NUM_THREADS=1 BAYESANISO_CORES=1
PYTEST := pytest -q -n auto --maxprocesses 4 --dist loadfile
# The tests that lean most on other libraries.
ON_LOWEST := tests/io/test_tables.py tests/spec tests/inference/test_sampling.py tests/test_own_model.py tests/test_report.py
ON_NEWEST := tests/inference/test_compilation.py tests/ops/test_flat_and_ti.py tests/test_arviz.py tests/test_fallbacks.py \
	tests/test_spawned.py tests/test_kernel_cache.py \
	tests/test_plain_pymc.py::test_predictions_from_a_saved_fit_scatter_as_the_picks_do

.PHONY: demo test test-all lint docs notebooks cases bench

demo: $(READY)
	$(BIN)/bayesaniso demo --out run --force

test: $(READY)
	$(ONE_CORE) $(BIN)/$(PYTEST) -m "not long and not manual" $(ARGS)

test-all: test .venv-newest/.installed .venv-lowest/.installed
	$(ONE_CORE) $(BIN)/$(PYTEST) -m "long or manual"
	$(ONE_CORE) .venv-newest/bin/$(PYTEST) -m "not long and not manual" $(ON_LOWEST) $(ON_NEWEST)
	$(ONE_CORE) .venv-lowest/bin/$(PYTEST) -m "not long and not manual" $(ON_LOWEST)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(READY)
	$(BIN)/pip install -q -c constraints.txt -e ".[docs]"
	$(BIN)/sphinx-build -q -W --keep-going -c docs -d build/doctrees . build/site
	echo '<meta http-equiv="refresh" content="0; url=docs/index.html">' > build/site/index.html

notebooks: $(READY)
	$(BIN)/python notebooks/refresh.py $(ARGS)

cases: $(READY)
	$(BIN)/python benchmarks/cases.py $(ARGS)

bench: $(READY)
	$(BIN)/pip install -q -c constraints.txt -e ".[bench]"
	$(BIN)/pip install -q -c constraints.txt ttcrpy vtk || echo "Going on without ttcrpy."
	OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/bench.py $(ARGS)

# Without bytecode, importing PyMC takes three times as long.
$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q --compile -c constraints.txt -e ".[test,lint]"
	touch $@

ifneq ($(VENV),.venv-newest)
.venv-newest/.installed: pyproject.toml constraints.txt
	$(MAKE) $@ VENV=.venv-newest PYTHON=$(NEWEST)
endif

.venv-lowest/.installed: pyproject.toml
	$(OLDEST) -m venv .venv-lowest
	$(OLDEST) tests/lowest.py > .venv-lowest/constraints.txt
	.venv-lowest/bin/pip install -q --compile -c .venv-lowest/constraints.txt -e . hypothesis pytest pytest-xdist
	touch $@
