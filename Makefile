PYTHON ?= python3
BIN := .venv/bin
PIP := -m pip install --quiet --disable-pip-version-check -c constraints.txt
SOURCE := $(shell find schemas processors stream -name '*.py' -o -name '*.toml' -o -path '*/page/*')
export PATH := $(CURDIR)/$(BIN):$(PATH):/usr/sbin

.PHONY: demo desk test lint services chaos fuzz bench generate lock clean

demo: .venv/.installed  ## A simulated day, with no Kafka
	@$(BIN)/tazmin demo

desk: .venv/.installed  ## The web console on a simulated market, with no Kafka
	@$(BIN)/tazmin desk

test: lint services  ## Lint, types and all tests, on real servers
	$(BIN)/pytest

lint: .venv/.dev node_modules/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	npm run --silent lint

services:
	deploy/local-kafka install
	deploy/install-packages --for mosquitto=mosquitto promtool=prometheus openssl=openssl \
		systemd-analyze=systemd gcc=gcc git=git chromium=chromium
	deploy/install-checkers

chaos: .venv/.dev  ## Seeded faults on three brokers; SEED=n picks others, FAULTS=n how many
	$(BIN)/python -m tests.chaos --seed $(or $(SEED),1) $(if $(FAULTS),--faults $(FAULTS))

fuzz: .venv/.dev  ## Ten minutes of atheris on the parser
	$(BIN)/python $(PIP) atheris
	$(BIN)/python -m tests.fuzz.parse -max_total_time=600

bench: .venv-bench/.installed  ## The benchmarks, on a compiled install; ONLY=name picks some
	deploy/install-packages --for chromium=chromium
	.venv-bench/bin/python benchmarks/run.py $(ONLY)

generate: .venv/.dev node_modules/.installed  ## Rewrite all that is generated
	$(BIN)/python -m schemas.json_schema
	$(BIN)/python -m stream.gateway.asyncapi > docs/asyncapi.json
	$(BIN)/python -m stream.gateway.openapi > docs/openapi.json
	$(BIN)/python -m docs.generate
	$(BIN)/python -m deploy.grafana.generate
	$(BIN)/python -m stream.demo.picture docs/demo.svg
	deploy/copy-page-libraries

lock:  ## Pin today's newest dependencies
	$(BIN)/python -m pip install --quiet uv
	$(BIN)/uv pip compile --quiet --upgrade --universal --python-version 3.11 --no-header \
		--no-annotate --extra dev --extra bench pyproject.toml -o constraints.txt

clean:
	rm -rf .venv .venv-bench .venv-tools node_modules build dist *.egg-info

.venv/bin/python .venv-bench/bin/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Tazmin needs Python 3.11 or later: make PYTHON=...")'
	$(PYTHON) -m venv $(@:/bin/python=)

.venv/.installed: pyproject.toml constraints.txt | .venv/bin/python
	$(BIN)/python $(PIP) -e .
	@touch $@

.venv/.dev: pyproject.toml constraints.txt | .venv/bin/python
	$(BIN)/python $(PIP) -e '.[dev]'
	@touch $@ .venv/.installed

.venv-bench/.installed: pyproject.toml constraints.txt setup.py $(SOURCE) | .venv-bench/bin/python
	rm -rf build
	.venv-bench/bin/python $(PIP) '.[bench]'
	@touch $@

node_modules/.installed: package.json package-lock.json
	deploy/install-packages --for npm=npm
	npm ci --silent
	@touch $@
