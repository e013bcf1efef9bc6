PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
SOURCES = $(shell find app model kernels heuristics solvers experiments -type f -not -path '*/__pycache__/*')

.PHONY: run test lint benchmark clean

run: $(VENV)/installed
	$(BIN)/phasebeam solve examples/rayleigh-32x4.json --config examples/gurobi.toml

test: lint
	$(BIN)/pytest

lint: $(VENV)/installed $(VENV)/test-tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p phasebeam

benchmark: $(VENV)/installed
	$(BIN)/phasebeam study examples/benchmark.toml --out runs/benchmark
	$(BIN)/phasebeam report runs/benchmark

clean:
	rm -rf $(VENV) build *.egg-info

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

# A regular install: mypy cannot follow setup.cfg's folder mapping in an editable one, and
# rewriting every file keeps Numba from reusing a kernel whose callee has changed.
$(VENV)/installed: setup.cfg $(SOURCES) | $(BIN)/pip
	rm -rf build
	$(BIN)/pip install --quiet .
	touch $@

$(VENV)/test-tools: setup.cfg | $(VENV)/installed
	$(BIN)/pip install --quiet '.[test]'
	touch $@
