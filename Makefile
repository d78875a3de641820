PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
CLIENTS := tests/clients
ASSISTANTS := tests/assistants
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable
PYTEST := $(BIN)/pytest -n auto --dist worksteal
# Older scripts have no linter.
LINTED_SCRIPTS := static/document-page.js static/sign-in.js static/search/pictures.js static/search/return-trip.js \
	static/search/wide-tables.js $(ASSISTANTS)/typescript_client.js

# Tests and benchmarks start Portal many times, and each start would compile it again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test test-slow test-browser test-cluster test-sso test-shares test-sources test-meaning \
	test-assistants test-install lint bench load fuzz

run: $(VENV)/installed
	$(BIN)/portal serve --demo

test: $(VENV)/installed-for-tests
	$(PYTEST) -m "not browser and not slow"

test-slow: $(VENV)/installed-for-tests
	$(PYTEST) -m slow

test-browser: $(VENV)/installed-for-tests $(CLIENTS)/node_modules/.package-lock.json
	$(PYTEST) -m browser

test-cluster: $(VENV)/installed-for-tests
	$(INSTALL) ".[meaning]"
	$(BIN)/python -m tests.cluster

test-sso: $(VENV)/installed-for-tests
	$(BIN)/pytest --keycloak tests/browser/test_keycloak.py

test-shares: $(VENV)/installed-for-tests
	$(INSTALL) ".[shares]"
	$(BIN)/python -m tests.shares

test-sources: $(VENV)/installed-for-tests
	$(PYTEST) --sources tests/sources

test-meaning: $(VENV)/installed-for-tests
	$(INSTALL) ".[meaning]"
	$(PYTEST) --meaning tests/meaning

test-assistants: $(VENV)/installed-for-tests $(ASSISTANTS)/node_modules/.package-lock.json \
		$(ASSISTANTS)/.sdks/1.30.0 $(ASSISTANTS)/.sdks/2.4.0
	$(BIN)/pytest --assistants $(ASSISTANTS)

test-install: $(VENV)/installed-for-tests
	$(BIN)/pytest --install tests/install

# Ruff's cache does not notice that an imported module has moved.
lint: $(VENV)/installed-for-tests $(CLIENTS)/node_modules/.package-lock.json
	$(INSTALL) ".[lint]"
	$(CLIENTS)/node_modules/.bin/oxlint --deny-warnings $(LINTED_SCRIPTS)
	$(BIN)/ruff check --no-cache .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

bench: $(VENV)/installed
	$(INSTALL) ".[bench,cluster]"
	$(BIN)/python -m tests.bench.speed $(BENCH)

load: $(VENV)/installed
	$(BIN)/python -m tests.load.mixed --seconds 300

fuzz: $(VENV)/installed
	$(INSTALL) ".[fuzz]"
	for target in coveo typesense search_token scoped_token signed_value; do \
		$(BIN)/python -m tests.fuzz.decoders $$target || exit; \
	done
	$(BIN)/python -m tests.fuzz.api

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	touch $@

$(VENV)/installed-for-tests: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[test,cluster]"
	touch $@ $(VENV)/installed

%/node_modules/.package-lock.json: %/package.json %/package-lock.json
	cd $* && npm ci
	touch $@

# Each version of the Python MCP client gets a folder, since one environment cannot hold both.
$(ASSISTANTS)/.sdks/%: | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --target $@ mcp==$*
