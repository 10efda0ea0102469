PYTHON ?= python3
DATA ?= ../shared/data
# Most tests wait on Kafka for half of their time.
JOBS ?= 4
BIN := .venv/bin

.PHONY: install demo kafka test lint chaos rosco accuracy bench bench-tiny generated generator-model

install: .venv/installed

# What Gustline itself needs, without the tools for development.
.venv/runtime: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Gustline needs Python 3.11 or newer: run make PYTHON=python3.11")'
	@echo 'Installing Gustline into .venv.'
	@$(PYTHON) -m venv .venv
	@$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	@echo 'Compiling the numerical kernels, which takes a few minutes.'
	@$(BIN)/python -m compileall -q connectors detectors gustline streams
	@$(BIN)/python -m connectors.simulators.demo_data & $(BIN)/python -m streams.pipeline.precompile && wait $$!
	@touch $@

.venv/installed: .venv/runtime
	@echo 'Installing the tools for tests and linting.'
	@$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	@touch $@

demo: .venv/runtime
	$(BIN)/gustline demo --once

# Fetches Kafka's jars, so that the tests themselves need no network.
kafka: install
	$(BIN)/python -c 'from streams.cli.broker import kafka_jars; kafka_jars()'

test: kafka build/kafka.jsa build/pysparkplug
	$(BIN)/pytest --numprocesses $(JOBS) --dist loadfile --no-loadscope-reorder

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

chaos: kafka
	$(BIN)/python -m tests.chaos --faults 100

# Lets the tests' brokers start sooner. Not every Java can build it, and the tests also run without it.
build/kafka.jsa: streams/engine/broker/jars.sha256 | kafka
	-$(BIN)/python -m tests.harness.class_archive

# Another implementation of Sparkplug B, which encodes the tests' messages. Its own requirements conflict with ours.
build/pysparkplug: | install
	$(BIN)/pip install --quiet --no-deps --target $@ pysparkplug==0.6.1

# NREL's controller, for the ROSCO and OpenFAST benchmarks. Only its library and data are used, not its dependencies.
rosco: build/rosco

build/rosco: | install
	$(BIN)/pip install --quiet --no-deps --target $@ rosco==2.10.6

accuracy: install rosco
	$(BIN)/python -m benchmarks accuracy --data $(DATA)

bench: kafka
	$(BIN)/python -m benchmarks speed --data $(DATA)

# Shows that every benchmark still runs. The figures that it prints mean nothing.
bench-tiny: kafka rosco
	GUSTLINE_BENCH_TINY=1 $(BIN)/python -m benchmarks all --data $(DATA)

# Files that are made from the code. A test fails when one is stale.
generated: install
	$(BIN)/python -m tests.harness.generated

generator-model: install
	$(BIN)/python -m streams.monitors.generator.built_in
