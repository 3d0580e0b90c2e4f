name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
        with:
          # The releases are installed from the history.
          fetch-depth: 0
      - uses: actions/setup-python@v5
        with:
          # The last becomes python3. The CL1's simulator needs the first.
          python-version: |
            3.12
            3.11
      # This also builds the manual, with `mkdocs build --strict`.
      - run: .ci/run
        env:
          MIMIC_SITE: site
      - uses: actions/upload-artifact@v4
        with:
          name: manual
          path: site
          if-no-files-found: error

  # This job has not yet been run. Its tests have passed only under Wine, in .ci/wine.
  windows:
    runs-on: windows-latest
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: python -m pip install --editable ".[test]"
      - run: python -m pytest -m slow tests/windows
