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
      # The build links against these, so they must be there even when it comes from the cache.
      - name: Install the system packages
        run: |
          sudo apt-get update
          xargs sudo apt-get install -y --no-install-recommends <environment/debian-packages.txt
      - uses: actions/cache@v4
        with:
          # Compiled kernels are left out, since the next runner may have another processor.
          path: ~/.cache/pf-firedrake/firedrake-*
          key: firedrake-ubuntu-24.04-${{ hashFiles('environment/**') }}
      - run: .ci/run
