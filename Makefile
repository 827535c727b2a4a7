# make         build .venv from the pinned versions, and run the default study
# make paper   the same on the real shape of Phobos
# make test, make test-slurm, make lint, make bench, make pins, make clean

PYTHON ?= python3
CORES ?= all
BIN := .venv/bin

.PHONY: study paper test test-slurm lint bench pins clean

study: .venv/installed
	$(BIN)/gplspec run config.yaml --cores $(CORES)

paper: .venv/installed
	$(BIN)/gplspec run resources/paper.yaml --cores $(CORES)

test: .venv/installed-dev
	$(BIN)/pytest --numprocesses auto --dist loadgroup

test-slurm: .venv/installed-dev
	$(BIN)/pytest -m slurm tests/workflow/test_slurm.py

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

bench: .venv/installed-dev
	$(BIN)/python -m benchmarks

.venv/installed: pyproject.toml envs/requirements.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --requirement envs/requirements.txt --editable .
	touch $@

.venv/installed-dev: .venv/installed envs/requirements-dev.txt
	$(BIN)/pip install --quiet --requirement envs/requirements.txt --requirement envs/requirements-dev.txt
	touch $@

# Needs uv.
PIN := uv pip compile pyproject.toml --quiet --universal --python-version 3.11 --no-header --no-annotate
pins:
	$(PIN) > envs/requirements.txt
	$(PIN) --extra dev | grep -v -x -F -f envs/requirements.txt > envs/requirements-dev.txt

clean:
	rm -rf results .snakemake
