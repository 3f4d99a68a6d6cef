"""Speed and memory against fair baselines, all measured in one run: ``python -m benchmarks``."""
