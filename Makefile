PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
KERNELS := $(wildcard scbridge/kernels/*.py)

.PHONY: demo test lint benchmark clean

demo: $(VENV)/installed $(VENV)/kernels
	$(BIN)/scbridge demo --plot demo.png
	@echo "The plots are in demo.png."

test: $(VENV)/installed-dev $(VENV)/kernels
	$(BIN)/pytest

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: $(VENV)/installed-peers $(VENV)/kernels
	$(BIN)/python -m tests.benchmarks.main_job
	$(BIN)/python -m tests.benchmarks.search_quality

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
