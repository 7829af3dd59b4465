# `make demo` and `make test` need only Python 3.11 or later, and build their own environment.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.installed

.PHONY: demo test test-all lint docs notebooks cases bench

demo: $(READY)
	$(BIN)/bayesaniso demo --out run --force

test: $(READY)
	OPENBLAS_NUM_THREADS=1 BAYESANISO_CORES=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile $(ARGS)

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
