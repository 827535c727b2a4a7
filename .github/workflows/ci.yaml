# The same targets as .ci/run. Tests that need the public data files are skipped here.
name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  make:
    name: make ${{ matrix.target }}
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        target: [lint, docs, test, test-slow, test-install, test-slurm]
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # one test installs from this repository
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: envs/requirements*.txt
      - run: make .venv/installed-dev
      - if: startsWith(matrix.target, 'test')
        run: |
          if ! command -v chromium; then
            sudo apt-get update
            sudo apt-get install -y --no-install-recommends chromium
          fi
      - if: matrix.target != 'test-slurm'
        run: make ${{ matrix.target }}
      - if: matrix.target == 'test-slurm'
        run: |
          sudo apt-get update
          sudo apt-get install -y --no-install-recommends slurmctld slurmd slurm-client munge iproute2
          sudo make test-slurm
