PYTHON ?= python3
FOLDERS := framework studies protocols backends analysis models
# Adding or removing a file changes its folder's date, and the strict editable install must follow.
SOURCE_FOLDERS := $(shell find $(FOLDERS) -type d -not -name __pycache__)
PIP_INSTALL := -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
# Tests run side by side, where the idle threads of linear algebra only take each other's time.
test test-long test-docs test-combinations test-pynn: export OPENBLAS_NUM_THREADS = 1

.PHONY: setup setup-mpi demo reference lint test test-long test-docs test-combinations test-pynn test-mpi test-slurm clean

setup: .venv/linked

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	.venv/bin/python $(PIP_INSTALL) --editable . --config-settings editable_mode=strict
	touch $@

.venv/linked: .venv/installed $(SOURCE_FOLDERS)
	.venv/bin/python $(PIP_INSTALL) --no-deps --editable . --config-settings editable_mode=strict
	touch $@

.venv/tools: .venv/installed
	.venv/bin/python $(PIP_INSTALL) --editable '.[brian2,neuron,test]' --config-settings editable_mode=strict
	touch $@

demo: .venv/linked
	.venv/bin/eilab run active-core-small

reference: .venv/linked
	.venv/bin/python docs/write_reference.py

lint: .venv/tools .venv/linked
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy -p eilab
	.venv/bin/lint-imports

test: lint
	.venv/bin/pytest -m "not long and not docs and not mpi and not slurm" --numprocesses 2 --dist worksteal

test-long: .venv/tools .venv/linked
	.venv/bin/pytest -m long --numprocesses 2 --dist worksteal

test-docs: .venv/tools .venv/linked
	.venv/bin/pytest -m docs tests/docs --numprocesses 2 --dist worksteal

CASES ?= 0:400
test-combinations: .venv/tools .venv/linked
	EILAB_CASES=$(CASES) .venv/bin/pytest tests/combinations --numprocesses 2 --dist worksteal

# PyNN's source release has its scenario tests and examples, which its wheel lacks.
PYNN_VERSION := $(shell sed -n 's/^PyNN==//p' constraints.txt)
PYNN_SOURCE := .venv/pynn-$(PYNN_VERSION)
$(PYNN_SOURCE): | .venv/installed
	.venv/bin/python benchmarks/pynn_source.py $@

test-pynn: .venv/tools .venv/linked $(PYNN_SOURCE)
	.venv/bin/python tests/pynn_release/scenarios.py $(PYNN_SOURCE)
	.venv/bin/python tests/pynn_release/examples.py $(PYNN_SOURCE) $(EXAMPLES)

# NEST with MPI replaces the pip wheel, so it gets an environment of its own.
.venv-mpi/installed: pyproject.toml constraints.txt docker/install-nest-mpi.sh
	$(PYTHON) -m venv .venv-mpi
	.venv-mpi/bin/python $(PIP_INSTALL) '.[test]'
	docker/install-nest-mpi.sh .venv-mpi/bin/python
	touch $@

setup-mpi: .venv/linked .venv-mpi/installed
	rm -rf build/lib
	.venv-mpi/bin/python $(PIP_INSTALL) --no-deps --force-reinstall .

test-mpi: setup-mpi
	.venv-mpi/bin/pytest -m mpi tests/mpi

test-slurm: setup-mpi
	docker/with-slurm.sh .venv-mpi/bin/pytest -m slurm tests/slurm

clean:
	rm -rf .venv .venv-mpi build *.egg-info
