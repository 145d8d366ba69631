name: Tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  linux:
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
      - run: bash .ci/run

  others:
    strategy:
      fail-fast: false
      matrix:
        os: [windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
          cache: pip
      - name: Install OpenGL, which Windows runners lack
        if: runner.os == 'Windows'
        uses: pyvista/setup-headless-display-action@v4
      - name: Install
        shell: bash
        run: |
          python -m pip install --editable ".[test]" pylapy skan
          python -m pip install --no-deps traccuracy
      - name: Compile the solver
        run: python -c "from napari_ccmf.segmentation.warm_up import warm_up; warm_up(None)"
      - name: Test
        run: python -m pytest --numprocesses=2 --dist=worksteal
        env:
          OMP_NUM_THREADS: "1"
          QT_API: pyqt6
