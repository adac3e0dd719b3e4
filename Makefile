PYTHON ?= python3
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 3

# Runs start many processes, which would each compile the same modules again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test test-long versions bench faults fuzz lint clean

run: .venv/installed
	$(BIN)/zetanet run four-node

test: .venv/installed-test
	$(PYTEST) -m "not long" $(ARGS)

test-long: .venv/installed-test
	$(PYTEST) -m long $(ARGS)

versions: .venv/installed-versions
	$(BIN)/python .ci/versions.py $(ARGS)

bench: .venv/installed-test .venv/installed-bench
	$(BIN)/python benchmarks/run_all.py $(ARGS)

faults: .venv/installed
	OPENBLAS_NUM_THREADS=1 PYTHONPATH=tests $(BIN)/python benchmarks/fault_schedules.py $(ARGS)

fuzz: .venv/installed-fuzz
	OPENBLAS_NUM_THREADS=1 PYTHONPATH=tests $(BIN)/python -m fuzz.run $(ARGS)

lint: .venv/installed-test .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/python .ci/imports.py
	$(BIN)/basedpyright --pythonpath $(BIN)/python

clean:
	rm -rf .venv build *.egg-info

.venv/created:
	$(PYTHON) -m venv .venv
	touch $@

.venv/installed: pyproject.toml constraints.txt | .venv/created
	$(INSTALL) .
	touch $@

.venv/installed-ci: pyproject.toml constraints.txt | .venv/created
	$(INSTALL) ".[test,lint,versions]" --no-compile
	touch .venv/installed $(addprefix .venv/installed-,test lint versions) $@

.venv/installed-%: .venv/installed
	$(INSTALL) ".[$*]" --no-compile
	touch $@
