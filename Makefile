PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
RSCRIPT := $(if $(R_HOME),$(R_HOME)/bin/)Rscript
RPY2_FOR_THIS_R := from scbridge.rbridge import doctor; \
	print(doctor.rpy2_requirement(doctor.find_r().version))
KERNELS := $(wildcard scbridge/numerics/kernels/*.py)
PLUGINS := $(wildcard plugins/*/pyproject.toml)
EDITABLE_PLUGINS := $(addprefix --editable ./,$(dir $(PLUGINS)))
BENCHMARKS ?= main_job exact_fit design_based conformal design long_runs clusters reading sdid events

.PHONY: demo test test-install test-docs test-windows test-current-r test-lowest
.PHONY: docs r rpy2 lint benchmark clean

demo: $(VENV)/installed $(VENV)/kernels
	@$(BIN)/scbridge demo --plot demo.png

test: $(VENV)/installed-dev $(VENV)/kernels
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

# Installs into clean environments. FROM=wheel, sdist or git picks one way.
test-install: $(VENV)/installed-dev
	$(BIN)/pytest tests/test_install.py -m install -k "$(FROM)"

# Checks the site in Chromium, and builds what the pages for developers describe.
test-docs: $(VENV)/installed-dev $(VENV)/kernels
	$(BIN)/pytest tests/manual tests/plugins tests/test_architecture.py -m docs --numprocesses 2 --dist loadfile

# Each builds an environment of its own, and runs pytest there. ARGS goes to pytest.
test-windows test-current-r test-lowest: test-%: $(VENV)/kernels
	$(BIN)/python -m tests.platforms.$(subst -,_,$*) $(ARGS)

docs: $(VENV)/installed-dev $(VENV)/kernels
	rm -rf build/site docs/api
	$(BIN)/sphinx-build --fail-on-warning --quiet --conf-dir docs . build/site
	@echo "The manual is in build/site/index.html"

# Needs R itself. Installs the rpy2 that fits it, and Synth from CRAN.
r: rpy2
	$(RSCRIPT) r/install.R Synth
	$(BIN)/scbridge doctor

rpy2: $(VENV)/installed
	@command -v $(RSCRIPT) > /dev/null || $(BIN)/scbridge doctor
	$(BIN)/python -m pip install --quiet "$$($(BIN)/python -c '$(RPY2_FOR_THIS_R)')"

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: $(VENV)/installed-peers $(VENV)/kernels
	for name in $(BENCHMARKS); do $(BIN)/python -m tests.benchmarks.$$name || exit; done

clean:
	rm -rf $(VENV) build docs/api demo.html demo.png

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/installed-dev: pyproject.toml $(PLUGINS) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]" $(EDITABLE_PLUGINS)
	touch $@ $(VENV)/installed

$(VENV)/installed-peers: tests/benchmarks/requirements.txt $(VENV)/installed
	$(BIN)/python -m pip install --quiet --requirement $< $(EDITABLE_PLUGINS)
	touch $@

# Numba sees an edit to a cached function's own file, but not one to a function that it calls.
$(VENV)/kernels: $(KERNELS) | $(BIN)/python
	rm -f scbridge/numerics/kernels/__pycache__/*.nb[ci]
	touch $@
