name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
      # With it on the PATH, ./run takes PETSc from conda-forge.
      - uses: mamba-org/setup-micromamba@v2
      - uses: actions/cache@v4
        with:
          # Compiled kernels are left out, since the next runner may have another processor.
          path: ~/.cache/pf-firedrake/conda-*
          key: firedrake-ubuntu-24.04-${{ hashFiles('environment/**') }}
      - run: .ci/run
