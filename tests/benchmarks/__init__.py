"""Run from the `tests` folder, for example `python -m benchmarks.speed`."""
