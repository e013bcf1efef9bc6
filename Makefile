PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
LAYERS = model kernels heuristics solvers experiments
ON_ALL_CORES = --numprocesses auto --maxprocesses 4 --dist worksteal

.PHONY: run course test quick oldest lint benchmark clean

run: $(VENV)/installed
	$(BIN)/phasebeam solve examples/rayleigh-32x4.json --config examples/gurobi.toml

course: $(VENV)/course-tools
	cd examples/course && $(abspath $(BIN))/jupyter lab --ServerApp.root_dir=../.. 1-the-problem.ipynb

test: lint
	$(BIN)/pytest $(ON_ALL_CORES)

quick: $(VENV)/test-tools
	$(BIN)/pytest $(ON_ALL_CORES) -m "not slow"

# The tests at the minimum versions in setup.cfg, in an environment and a kernel cache of their own.
oldest:
	$(PYTHON) -m venv $(VENV)-oldest
	sed -n 's/^ *\([a-z0-9]*\)>=\([0-9.]*\).*/\1==\2/p' setup.cfg > $(VENV)-oldest/minimums.txt
	$(VENV)-oldest/bin/pip install --quiet --constraint $(VENV)-oldest/minimums.txt --editable '.[test]'
	NUMBA_CACHE_DIR=$(abspath $(VENV)-oldest)/kernels $(VENV)-oldest/bin/pytest $(TESTS)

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
	rm -rf $(VENV) $(VENV)-oldest build *.egg-info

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
