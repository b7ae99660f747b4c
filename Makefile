PYTHON ?= python3
NEWEST_PYTHON ?= python3.15
VENV := .venv
BIN := $(VENV)/bin

.PHONY: demo test test-long lint bench scale sweep sweep-american sweep-greeks sweep-jumps sweep-terms sweep-smile sweep-wiener-hopf sweep-extrapolation oldest newest constraints

demo: $(VENV)/.installed
	$(BIN)/knockout run quick

# Three processes on two cores, since many tests wait on others. The slow flows come first.
test: $(VENV)/.installed-dev
	$(BIN)/pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder -m "not long"

test-long: $(VENV)/.installed-dev
	$(BIN)/pytest --numprocesses 3 --dist loadfile -m long

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports

bench: $(VENV)/.installed-dev
	$(BIN)/python -m benchmarks.speed

scale: $(VENV)/.installed-dev
	$(BIN)/python -m benchmarks.scale
	$(BIN)/python -m benchmarks.large_books

sweep: $(VENV)/.installed-dev
	$(BIN)/python -m benchmarks.sweep paths 2000

sweep-american: $(VENV)/.installed-dev
	$(BIN)/python -m benchmarks.sweep american 1000
	$(BIN)/python -m benchmarks.american_accuracy

sweep-greeks: $(VENV)/.installed-dev
	$(BIN)/python -m benchmarks.sweep paths 1000 1 greeks
	$(BIN)/python -m benchmarks.sweep american 300 1 greeks

sweep-jumps: $(VENV)/.installed-dev
	$(BIN)/python -m benchmarks.sweep jumps 150 1 greeks

sweep-terms: $(VENV)/.installed-dev
	$(BIN)/python -m benchmarks.sweep terms 1000

sweep-smile: $(VENV)/.installed-dev
	$(BIN)/python -m benchmarks.sweep heston 200
	$(BIN)/python -m benchmarks.sweep local_vol 200
	$(BIN)/python -m benchmarks.sweep cev 100

sweep-wiener-hopf: $(VENV)/.installed-dev
	$(BIN)/python -m benchmarks.wiener_hopf

sweep-extrapolation: $(VENV)/.installed-dev
	$(BIN)/python -m benchmarks.extrapolation

# Both ends of what pyproject.toml allows. Each installs into an environment of its own, and runs two studies.
oldest:
	$(PYTHON) -m venv --clear $(VENV)-oldest
	sed -nE '/^dependencies/,/^]/s/ *"(.+)>=([^,"]+).*/\1==\2/p' pyproject.toml > $(VENV)-oldest/bounds.txt
	$(call try_in,$(VENV)-oldest,--constraint $(VENV)-oldest/bounds.txt)

newest:
	$(NEWEST_PYTHON) -m venv --clear $(VENV)-newest
	$(call try_in,$(VENV)-newest)

define try_in
rm -rf build
$(1)/bin/pip install --quiet $(2) .
cd $(1) && bin/knockout run quick --out quick && bin/knockout run papers --out papers
endef

# Pin what is installed now, once the tests pass with it.
constraints: $(VENV)/.installed-dev
	$(BIN)/pip freeze --exclude-editable > constraints.txt

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	@touch $@ $(VENV)/.installed
