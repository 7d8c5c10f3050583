PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
RSCRIPT := $(if $(R_HOME),$(R_HOME)/bin/)Rscript
RPY2_FOR_THIS_R := from scbridge.rbridge import doctor; \
	print(doctor.rpy2_requirement(doctor.find_r().version))
KERNELS := $(wildcard scbridge/kernels/*.py)

.PHONY: demo test r rpy2 lint benchmark clean

demo: $(VENV)/installed $(VENV)/kernels
	$(BIN)/scbridge demo --plot demo.png
	@echo "The plots are in demo.png."

test: $(VENV)/installed-dev $(VENV)/kernels
	$(BIN)/pytest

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
	$(BIN)/python -m tests.benchmarks.main_job
	$(BIN)/python -m tests.benchmarks.search_quality
	$(BIN)/python -m tests.benchmarks.clusters

clean:
	rm -rf $(VENV) demo.png

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/installed

$(VENV)/installed-peers: tests/benchmarks/requirements.txt $(VENV)/installed
	$(BIN)/python -m pip install --quiet --requirement $<
	touch $@

# Numba sees an edit to a cached function's own file, but not one to a function that it calls.
$(VENV)/kernels: $(KERNELS) | $(BIN)/python
	rm -f scbridge/kernels/__pycache__/*.nb[ci]
	touch $@
