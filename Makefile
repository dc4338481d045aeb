PYTHON_VERSION := $(shell cat .python-version)
PYTHON ?= python$(PYTHON_VERSION)
CORES ?= $(shell getconf _NPROCESSORS_ONLN)
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

# The slow tests that fit into CI's time: what is released, a whole run and its outputs, Slurm, and the error bars.
SLOW_IN_CI := released/test_working_folder.py released/test_interface.py test_pipeline.py test_cli.py datasets report \
	studies/test_claims.py cluster/test_slurm.py cluster/test_network_site.py \
	experiments/conduction/test_generated_chains.py experiments/equilibrium/test_generated_rings.py

.PHONY: run install test test-slow test-slow-ci lint soak benchmark constraints

run: install
	$(BIN)/snakemake --cores $(CORES)

install: .venv/installed

test: .venv/installed-dev
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m "not slow and not medium"

test-slow: .venv/installed-dev
	$(BIN)/pytest --numprocesses 2 --dist loadgroup -m "slow or medium"

test-slow-ci: .venv/installed-dev
	$(BIN)/pytest --numprocesses 2 --dist worksteal -m medium
	$(BIN)/pytest --numprocesses 2 --dist loadgroup -m slow $(addprefix tests/,$(SLOW_IN_CI))

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/mypy

soak: .venv/installed-dev
	SOAK_KILLS=50 $(BIN)/pytest --numprocesses 2 -k "soak or wall_time"

benchmark: install
	$(BIN)/python -m benchmarks

# Needs uv.
constraints:
	uv pip compile pyproject.toml --extra dev --universal --python-version $(PYTHON_VERSION) --upgrade \
		--no-header --no-annotate --quiet --output-file constraints.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 14))' || \
		{ echo "noisychain needs Python 3.14 or newer: make PYTHON=..." >&2; exit 1; }
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[dev]'
	touch $@ .venv/installed
