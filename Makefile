PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
LAYERS = model kernels heuristics solvers experiments

.PHONY: run course test quick lint benchmark clean

run: $(VENV)/installed
	$(BIN)/phasebeam solve examples/rayleigh-32x4.json --config examples/gurobi.toml

course: $(VENV)/course-tools
	cd examples/course && $(abspath $(BIN))/jupyter lab --ServerApp.root_dir=../.. 1-the-problem.ipynb

test: lint
	$(BIN)/pytest

quick: $(VENV)/test-tools
	$(BIN)/pytest -m "not slow"

# mypy cannot follow setup.cfg's folder mapping, so it checks a copy laid out as the package is.
lint: $(VENV)/test-tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/typed && mkdir -p build/typed && cp -Rp app build/typed/phasebeam && cp -Rp $(LAYERS) build/typed/phasebeam
	$(BIN)/mypy build/typed/phasebeam

benchmark: $(VENV)/installed
	$(BIN)/phasebeam study examples/benchmark.toml --out runs/benchmark
	$(BIN)/phasebeam report runs/benchmark

clean:
	rm -rf $(VENV) build *.egg-info

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: setup.cfg | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/test-tools: setup.cfg | $(VENV)/installed
	$(BIN)/pip install --quiet --editable '.[test]'
	touch $@

$(VENV)/course-tools: setup.cfg | $(VENV)/installed
	$(BIN)/pip install --quiet --editable '.[course]'
	touch $@
