PYTHON ?= python3
VENV ?= .venv
PINS ?= constraints.txt
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c $(PINS)

.PHONY: run install dev lint test test-docs test-cluster test-lowest bench papers constraints

run: install  ## Plan the main example, a day on 33 buses, into results/day
	$(BIN)/feederplan run examples/day/study.toml --out results/day

install: $(VENV)/installed

dev: $(VENV)/installed-dev  ## Install the tools for tests and benchmarks too

lint: dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test: dev
	$(BIN)/pytest -q -n 2

test-docs: dev  ## Run every `sh` block of the README and the docs
	$(BIN)/pytest -q -n 2 -m docs tests/docs

test-cluster: dev  ## Needs Redis and PostgreSQL, and installs them from Debian if they are missing
	bash tests/pipelines/cluster/install.sh
	$(BIN)/pytest -q -m cluster

test-lowest:  ## The tests, on exactly the lowest versions that pyproject.toml allows
	mkdir -p .venv-lowest
	grep -oE '"[a-z][^" ]*>=[0-9.]+"' pyproject.toml | sed -E 's/"|\[.*\]//g; s/>=/==/' > .venv-lowest/pins.txt
	$(MAKE) test VENV=.venv-lowest PINS=.venv-lowest/pins.txt

bench: dev  ## CASES=folder adds the benchmarks on third-party studies; ONLY=name picks some
	$(BIN)/python -m benchmarks $(if $(CASES),--cases "$(CASES)") $(ONLY)

papers: dev  ## Regenerate benchmarks/papers/README.md
	$(BIN)/python -m benchmarks.papers

constraints:  ## Pin the newest versions that pyproject.toml allows; needs uv
	uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 \
		--no-header --no-annotate --upgrade --quiet -o constraints.txt

$(BIN)/python:
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'feederplan needs Python 3.11 or later: make PYTHON=python3.11')"
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e .
	$(BIN)/feederplan warm
	touch $@

$(VENV)/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e ".[dev]"
	$(BIN)/feederplan warm
	touch $(VENV)/installed $@
