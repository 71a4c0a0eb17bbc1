PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
STUDIES := $(sort $(wildcard configs/*.yaml))
PIP := -m pip install --quiet --disable-pip-version-check --constraint constraints.txt $(PIP_FLAGS)

.PHONY: help install reproduce smoke tables test lint check bench schema
.DELETE_ON_ERROR:

help: ## List these tasks
	@awk -F ':.*## ' '/^[a-z]+:.*## / {printf "  make %-10s %s\n", $$1, $$2}' Makefile

install: $(VENV)/installed ## Create the environment in .venv

reproduce: install ## Recompute every study into results/, with its tables, figures and the report
	$(BIN)/npivsim run $(STUDIES) --fresh
	$(BIN)/npivsim plot > /dev/null
	$(BIN)/npivsim report

smoke: install ## Run every study with 3 replications, into build/smoke
	$(BIN)/npivsim run $(STUDIES) --fresh --replications 3 --out build/smoke

tables: install ## Print the tables in results/, with no simulation
	@$(BIN)/npivsim table

test: $(VENV)/installed-dev ## Run the tests
	$(BIN)/python -m pytest --quiet --numprocesses auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/installed-dev ## Run ruff and mypy
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

check: lint test ## What CI runs: lint, test, and both published tables at full size
	$(BIN)/npivsim run hall_horowitz_2003 florens_johannes_2008 --fresh --out build/check > /dev/null
	$(BIN)/npivsim table --check --out build/check

bench: install .venv-pynpiv/installed ## Time npivsim beside the baselines; ONLY=tables picks a group
	@PYNPIV_PYTHON=.venv-pynpiv/bin/python $(BIN)/python -m benchmarks $(ONLY)

schema: install ## Write docs/study.schema.json from the code
	$(BIN)/npivsim schema > docs/study.schema.json

$(VENV)/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "npivsim needs Python 3.11 or later. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml constraints.txt | $(VENV)/pyvenv.cfg
	$(BIN)/python $(PIP) --editable .
	@touch $@

$(VENV)/installed-dev: pyproject.toml constraints.txt | $(VENV)/pyvenv.cfg
	$(BIN)/python $(PIP) --editable '.[cluster,data,dev]'
	@touch $@ $(VENV)/installed

.venv-pynpiv/installed: constraints.txt
	$(PYTHON) -m venv .venv-pynpiv
	.venv-pynpiv/bin/python $(PIP) pynpiv==0.1.0
	@touch $@
